"""`idsunfold example`."""

from pathlib import Path
from typing import Annotated

import typer

import idsunfold as ids
from idsunfold.cli.options import Force, Seed, option


def example(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path(),
    seed: Seed = 0,
    trees: Annotated[bool, option("Also write a Z+jet measurement from trees, into zjet/.")] = True,
    force: Force = False,
) -> None:
    """Write example ROOT files, and analysis files that unfold them."""
    for path in ids.write_examples(folder, seed=seed, trees=trees, overwrite=force):
        print(path)
