"""`idsunfold ls`."""

from typing import Annotated

import typer

import idsunfold as ids
from idsunfold.cli.printing import show


def ls(
    file: Annotated[
        str, typer.Argument(help="A ROOT or Parquet file, FILE:DIRECTORY or FILE:TREE.")
    ],
    pattern: Annotated[
        str,
        typer.Argument(help="Keep the names or classes that contain this, or match its * and ?."),
    ] = "",
) -> None:
    """List what a file or a tree holds.

    Those are the usable objects of a file, or the collections and branches of a tree.
    """
    show(ids.list_objects(file, pattern))
