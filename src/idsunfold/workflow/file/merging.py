"""Laying a section over the one that it takes its other keys from."""

from typing import Any, TypeVar

from idsunfold.events.language.definitions import without
from idsunfold.workflow.file.schema.histograms import SourceSection
from idsunfold.workflow.file.schema.values import Section

S = TypeVar("S", bound=Section)


def merged(defaults: S, own: S) -> S:
    """A section's own keys over the defaults. Mappings merge, and systematics and codes add up."""
    changes: dict[str, Any] = {}
    if isinstance(own, SourceSection) and own.model_fields_set & {"source", "sum"}:
        changes = {"source": None, "sum": None}
    for key in own.model_fields_set:
        old: Any = getattr(defaults, key, None)
        new = getattr(own, key)
        if key == "method" and new.name != old.name and "name" in new.model_fields_set:
            pass  # The settings of one method mean nothing to another.
        elif key == "sum_of_weights" and old and new and old.way != new.way:
            pass  # Nor does a number mean anything to a sum that is to be read.
        elif key == "backgrounds":
            new = old | {name: over(old.get(name), source) for name, source in new.items()}
        elif key == "branches":
            new = without(old, new) | new
        elif isinstance(new, Section):
            new = over(old, new)
        elif isinstance(old, dict) and isinstance(new, dict):
            new = old | new
        elif key in ("systematics", "ignore"):
            new = [*old, *new]
        changes[key] = new
    return defaults.model_copy(update=changes)


def over(old: Any, new: Any) -> Any:
    return new if old is None or new is None else merged(old, new)
