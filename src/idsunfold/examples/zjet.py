"""The files of a made-up Z+jet measurement: data, simulations, good runs and the truth."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import awkward as ak
import hist
import numpy as np
import uproot

from idsunfold.examples.zjet_events import MORE_JETS, PILEUP_JETS, Reaction, events
from idsunfold.histograms.binning import Hist
from idsunfold.io.atomic import replacing
from idsunfold.io.writing.root_file import write_root

# zjet.yaml has these too.
PT_EDGES = np.array([30, 40, 52, 67, 85, 110, 140, 180, 230, 300, 400.0])
ETA_EDGES = np.array([0, 0.8, 1.6, 2.4])
#: In 1/fb, of the good luminosity sections.
LUMINOSITIES = {2017: 41.5, 2018: 59.8}
#: Each year has one run. Of its luminosity sections, the first ones are good.
RUNS, SECTIONS, GOOD_SECTIONS = {2017: 300_000, 2018: 320_000}, 100, 95

#: The simulation of the signal is too low, too soft and too central, as a real one may be.
NATURE = Reaction(700, 3.3, 1.6)
SIMULATED = {
    "signal": (Reaction(650, 3.6, 1.5), 40_000),
    "top": (Reaction(60, 2.6, 1.1, mass_width=80), 5_000),
    "diboson": (Reaction(12, 2.8, 1.4), 2_000),
}
NAMES = (
    *(f"{sample}_{year}.root" for year in LUMINOSITIES for sample in ("data", *SIMULATED)),
    "golden.json",
    "theory.root",
)

#: The branches of each tree of a file.
Trees = dict[str, dict[str, Any]]


def write_zjet(folder: Path, seed: int, overwrite: bool) -> None:
    for name, trees in _samples(seed):
        with (
            replacing(folder / name, overwrite) as draft,
            draft.open("w+b") as sink,
            # Random numbers hardly shrink, and trying would take most of the time.
            uproot.recreate(sink, compression=None) as file,
        ):
            for tree, branches in trees.items():
                file.mktree(tree, branches)
    with replacing(folder / "golden.json", overwrite) as draft:
        draft.write_text(json.dumps({run: [[1, GOOD_SECTIONS]] for run in RUNS.values()}), "utf-8")
    write_root(folder / "theory.root", {"truth": cross_section(NATURE)}, overwrite=overwrite)


def cross_section(process: Reaction) -> Hist:
    """Of one channel, in fb/GeV per unit of |eta|."""
    areas = np.outer(np.diff(PT_EDGES), np.diff(ETA_EDGES))
    axes = hist.axis.Variable(PT_EDGES, name="pt"), hist.axis.Variable(ETA_EDGES, name="eta")
    histogram = hist.Hist(*axes, storage=hist.storage.Weight())
    histogram.view()["value"] = process.jets_between(PT_EDGES, ETA_EDGES) / areas
    return histogram


def _samples(seed: int) -> Iterator[tuple[str, Trees]]:
    for year in LUMINOSITIES:
        rng = np.random.default_rng([seed, year])
        yield f"data_{year}.root", _data(rng, year)
        for name, (process, count) in SIMULATED.items():
            yield f"{name}_{year}.root", _simulation(rng, process, count, year)


def _data(rng: np.random.Generator, year: int) -> Trees:
    delivered, parts = LUMINOSITIES[year] * SECTIONS / GOOD_SECTIONS, []
    for name, (process, _) in SIMULATED.items():
        real = NATURE if name == "signal" else process
        parts.append(events(rng, real, rng.poisson(real.cross_section * delivered), year, True))
    branches = {name: ak.concatenate([part[name] for part in parts]) for name in parts[0]}
    return {"Events": _numbers(rng, len(branches["Jet"]), RUNS[year], year) | branches}


def _simulation(rng: np.random.Generator, process: Reaction, count: int, year: int) -> Trees:
    branches = events(rng, process, count, year, False)
    hardness = np.log(ak.to_numpy(branches["GenJet"].pt[:, 0]) / 60)
    # Events with many jets of any origin gain weight with more pileup. Two are the leptons.
    activity = ak.to_numpy(ak.num(branches["Jet"])) - (3 + MORE_JETS + PILEUP_JETS)
    # Three factorization scales for each of three renormalization scales. The fifth is nominal.
    slopes = np.add.outer([0.04, 0, -0.04], [0.01, 0, -0.01]).ravel()
    scales = (1 + np.outer(hardness, slopes)).astype(np.float32)
    weights = {
        "genWeight": rng.choice([1.0, -1.0], count, p=[0.98, 0.02]),
        "puWeight": np.ones(count),
        "puWeightUp": 1 + 0.01 * activity,
        "puWeightDown": 1 - 0.01 * activity,
    }
    branches |= {name: own.astype(np.float32) for name, own in weights.items()}
    branches["LHEScaleWeight"] = ak.from_regular(scales)
    sums = {"run": 1, "genEventCount": count, "genEventSumw": weights["genWeight"].sum()}
    return {
        "Events": _numbers(rng, count, 1, year) | branches,
        "Runs": {name: np.array([value]) for name, value in sums.items()},
    }


def _numbers(rng: np.random.Generator, count: int, run: int, year: int) -> dict[str, Any]:
    return {
        "run": np.full(count, run, np.uint32),
        "luminosityBlock": rng.integers(1, SECTIONS + 1, count, np.uint32),
        "event": np.arange(count, dtype=np.uint64) + year * 10**6,
    }
