"""`idsunfold ls`."""

from typing import Annotated

import typer

import idsunfold as ids
from idsunfold.cli.printing import show


def ls(
    file: Annotated[str, typer.Argument(help="A ROOT file, or FILE:DIRECTORY.")],
    pattern: Annotated[
        str, typer.Argument(help="Keep keys or classes that contain this, or match its * and ?.")
    ] = "",
) -> None:
    """List the usable objects of a file, with class, binning and total."""
    show(ids.list_objects(file, pattern))
