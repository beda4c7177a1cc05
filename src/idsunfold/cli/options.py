"""Options that several commands share."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from idsunfold.errors import UnfoldingError


def option(text: str, *flags: str, metavar: str | None = None) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar)


def source(text: str) -> Any:
    return option(text, metavar="FILE:KEY")


Output = Annotated[Path, option("The file to write.", "-o", "--output")]
Force = Annotated[bool, option("Replace existing output.", "--force")]
Plot = Annotated[Path | None, option("Also draw a figure into this .png, .pdf or .svg file.")]
Toys = Annotated[int, option("Toys per source of uncertainty.")]
Closure = Annotated[
    bool | None,
    option(
        "Add the method's own uncertainty. By default, IDS with --preset auto and "
        "gaussian-process do.",
        "--closure/--no-closure",
    ),
]
Seed = Annotated[int, option("The seed of the random numbers.")]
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


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of a command's dataclass parameters as options of their own."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [
        member.replace(kind=member.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for member in (members[name].values() if name in groups else [parameter])
    ]

    @wraps(command)
    def grouped(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{key: values.pop(key) for key in members[name]})
        command(**values)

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
