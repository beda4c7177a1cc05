"""Options that several commands share."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass, make_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal, get_origin

import typer

from idsunfold.errors import UnfoldingError
from idsunfold.options import INPUT_OPTIONS, OPTIONS


def option(text: str, *flags: str, metavar: str | None = None) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar)


def source(text: str) -> Any:
    return option(text, metavar="FILE:KEY")


def _flag(name: str) -> Any:
    """The annotation that makes a flag of an option of `unfold`."""
    declared = OPTIONS[name]
    # `Options` checks a choice, so that the message is the same as in Python.
    kind = str if get_origin(declared.kind) is Literal else declared.kind
    return Annotated[kind, option(declared.text.replace("`", ""), metavar=declared.metavar)]


Toys: Any = _flag("toys")
Seed: Any = _flag("seed")
Closure: Any = _flag("closure")
OptionFlags: Any = make_dataclass(
    "OptionFlags", [(name, _flag(name), OPTIONS[name].default) for name in INPUT_OPTIONS]
)
Output = Annotated[Path, option("The file to write.", "-o", "--output")]
Force = Annotated[bool, option("Replace existing output.", "--force")]
Plot = Annotated[Path | None, option("Also draw a figure into this .png, .pdf or .svg file.")]
Scheduler = Annotated[
    str | None, option("Run on the Dask cluster with this scheduler.", metavar="ADDRESS")
]


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A Dask client, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise UnfoldingError(
            '--scheduler needs Dask. Install idsunfold with its extra "dask", or `pip install '
            "distributed`."
        ) from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UnfoldingError(
            f"No Dask scheduler answers at {address} ({error}). Check that it runs."
        ) from error
    with client:
        yield client


def flags_of(command: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    """Its parameters. One that is a dataclass is a group, and stands for its fields."""
    for parameter in inspect.signature(command).parameters.values():
        kind: Any = parameter.annotation
        if is_dataclass(parameter.annotation):
            yield from flags_of(kind)
        else:
            yield parameter.replace(kind=parameter.KEYWORD_ONLY)


def _call(command: Any, values: dict[str, Any]) -> Any:
    arguments = {
        name: _call(p.annotation, values) if is_dataclass(p.annotation) else values[name]
        for name, p in inspect.signature(command).parameters.items()
    }
    return command(**arguments)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of a command's dataclass parameters as options of their own."""
    flat = list(flags_of(command))

    @wraps(command)
    def grouped(**values: Any) -> None:
        _call(command, values)

    grouped.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    grouped.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return grouped


def check_outputs(
    outputs: Iterable[Path], sources: Iterable[str], force: bool, plot: Path | None = None
) -> None:
    """Refuse, before any work, outputs that exist, clash, or would replace an input."""
    from idsunfold.io.writing import root_file

    if plot:
        from idsunfold.plot.saving import check_format

        check_format(plot)
    root_file.check_outputs([*outputs, *filter(None, [plot])], sources, force)
