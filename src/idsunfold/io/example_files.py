"""The paper's examples as ROOT files."""

import os
from pathlib import Path

from idsunfold.errors import UnfoldingError
from idsunfold.io.atomic import check_target
from idsunfold.io.writing import write_root
from idsunfold.studies.examples import complex_example, simple_example


def write_examples(
    folder: "str | os.PathLike[str]" = ".", *, seed: int = 0, overwrite: bool = False
) -> list[Path]:
    """Write ``simple.root`` and ``complex.root`` into `folder`, and return their paths.

    Each holds ``data``, ``matrix``, the simulation's ``truth`` and ``reco``, and ``expected``,
    the right answer.
    """
    examples = {"simple.root": simple_example(seed), "complex.root": complex_example(seed)}
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UnfoldingError(
            f"The folder {folder} cannot be made ({error.strerror}). Choose another one."
        ) from error
    paths = [Path(folder, name) for name in examples]
    for path in paths:
        check_target(path, overwrite)
    for path, example in zip(paths, examples.values(), strict=True):
        response = example.response
        simulation = {"matrix": response.matrix, "truth": response.truth, "reco": response.reco}
        histograms = {"data": example.data, **simulation, "expected": example.expected}
        write_root(path, histograms, overwrite=overwrite)
    return paths
