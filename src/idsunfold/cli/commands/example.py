"""`idsunfold example`."""

from pathlib import Path
from typing import Annotated

import typer

from idsunfold.cli.options import Force, Seed


def example(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path(),
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Write example ROOT files, and an analysis file that unfolds them."""
    import idsunfold as ids

    for path in ids.write_examples(folder, seed=seed, overwrite=force):
        print(path)
