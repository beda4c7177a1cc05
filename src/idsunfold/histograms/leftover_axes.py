"""What to say of a category axis, such as coffea's dataset or systematic, that nothing matches."""

import json
from collections.abc import Iterable

from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning

_NOMINAL = ("nominal", "central", "nom", "nosys")


def leftover_advice(what: str, given: Binning, others: Iterable[Axis] = ()) -> str:
    """A line on each category axis that shares no category with `others`, and how to remove them.

    It is empty if there is no such axis, or no further one.
    """
    known = {str(label) for axis in others for label in axis_tools.categories(axis) or ()}
    spare = {
        number: labels
        for number, axis in enumerate(given.axes)
        if (labels := axis_tools.categories(axis)) and known.isdisjoint(map(str, labels))
    }
    if not spare or len(spare) == given.ndim:
        return ""
    # hist knows an axis by its name. A file keeps only its title.
    names = _keys([axis.name for axis in given.axes])
    titles = _keys([axis_tools.describe(axis)["label"] or axis.name for axis in given.axes])
    lines, in_python, in_file = [""], [], []
    for number, labels in spare.items():
        is_named = names[number] != str(number)
        called = names[number] if is_named else titles[number]
        categories = axis_tools.summary(given.axes[number]).partition(" bins ")[2]
        lines.append(f"The axis {called} of {what} has the categories {categories}.")
        label = next((own for own in labels if str(own).lower() in _NOMINAL), labels[0])
        chosen = json.dumps(label, ensure_ascii=False)
        # hist takes a bare number for a position, and boost-histogram takes no bare text.
        index = chosen if is_named and isinstance(label, str) else f"hist.loc({chosen})"
        in_python.append(f"{names[number]}: {index}")
        in_file.append(f"{titles[number]}: {chosen}")
    kept = ", ".join(title for number, title in enumerate(titles) if number not in spare)
    lines.append(
        f"If that is left over, pick a category: h[{{{', '.join(in_python)}}}] in Python, or "
        f"select={{{', '.join(in_file)}}} when you read it from a file. Add up categories only if "
        "they hold different events, as data sets do and systematics do not: write sum for the "
        f"category in Python or, for a file, leave the axis out of select and give axes=[{kept}]."
    )
    return "\n".join(lines)


def _keys(words: list[str]) -> list[str]:
    """Each axis's word in quotes or, if that does not tell it from the others, its number."""
    return [
        json.dumps(word, ensure_ascii=False)
        if word and words.count(word) == 1 and not word.isdecimal()
        else str(number)
        for number, word in enumerate(words)
    ]
