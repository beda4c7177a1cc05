"""The examples as ROOT files, with an analysis file that unfolds them."""

import os
from importlib.resources import files
from pathlib import Path

import numpy as np

from idsunfold.examples import zjet
from idsunfold.examples.example import Example
from idsunfold.examples.ordinary import falling_example
from idsunfold.examples.paper import complex_example, simple_example
from idsunfold.histograms.binning import Hist
from idsunfold.io.atomic import check_target, make_folder, replacing
from idsunfold.io.writing.root_file import write_root

NAMES = ("simple.root", "complex.root", "jets.root", "analysis.yaml")


def write_examples(
    folder: "str | os.PathLike[str]" = ".",
    *,
    seed: int = 0,
    trees: bool = False,
    overwrite: bool = False,
) -> list[Path]:
    """Write example files into `folder`, and return their paths.

    ``simple.root`` and ``complex.root`` are the paper's examples, and ``jets.root`` is a falling
    spectrum with a background and systematics. Each holds ``data``, ``matrix``, the simulation's
    ``truth`` and ``reco``, and ``expected``, the right answer. ``analysis.yaml`` unfolds them all.

    With `trees`, the folder ``zjet`` gets the events of a Z+jet measurement, and ``zjet.yaml``,
    which takes them to figures and a HEPData record.
    """
    contents = [_histograms(simple_example(seed)), _histograms(complex_example(seed)), _jets(seed)]
    paths = [Path(folder, name) for name in NAMES]
    if trees:
        paths += [Path(folder, "zjet", name) for name in (*zjet.NAMES, "zjet.yaml")]
    for path in paths:
        make_folder(path.parent)
        check_target(path, overwrite)
    for path, histograms in zip(paths, contents, strict=False):
        write_root(path, histograms, overwrite=overwrite)
    if trees:
        zjet.write_zjet(Path(folder, "zjet"), seed, overwrite)
    for path in paths:
        if path.suffix == ".yaml":
            with replacing(path, overwrite) as draft:
                draft.write_bytes(files("idsunfold.examples").joinpath(path.name).read_bytes())
    return paths


def _histograms(example: Example) -> dict[str, Hist]:
    response = example.response
    simulation = {"matrix": response.matrix, "truth": response.truth, "reco": response.reco}
    return {"data": example.data, **simulation, "expected": example.expected}


def _jets(seed: int) -> dict[str, Hist]:
    histograms = _histograms(falling_example(seed))
    data, rng = histograms["data"], np.random.default_rng([seed, 1])
    expected = 1500 * np.exp(-np.arange(len(data.axes[0])) / 3)

    def drawn(weight: float) -> Hist:
        counts, histogram = rng.poisson(expected / weight), data.copy()
        histogram[...] = np.stack([counts, counts], axis=-1)
        return histogram * weight

    histograms |= {"data": data + drawn(1.0), "top": drawn(0.1)}
    for name, size in (("scale", 0.005), ("resolution", 0.1)):
        for direction, factor in (("up", 1 + size), ("down", 1 - size)):
            varied = falling_example(seed, **{name: factor}).response
            histograms[f"{name}_{direction}/matrix"] = varied.matrix
            histograms[f"{name}_{direction}/reco"] = varied.reco
    return histograms
