"""Small files of events, and the same events as plain dictionaries."""

from functools import cache

import awkward as ak
import numpy as np
import uproot

YEARS = ("2016", "2017", "2018")
SIZES = {"data": 240, "signal": 240, "other": 200, "top": 40, "ew": 40}
#: One file of each sample has all years, and then each year has two.
FILES = [
    *(f"{sample}_all.root" for sample in SIZES),
    *(f"{sample}_{year}_{part}.root" for sample in SIZES for year in YEARS for part in "ab"),
]
#: Those of the histograms in hists.root.
EDGES = [0, 1, 2, 3]


@cache
def events(file, tree="events"):
    """`shifted` has another x. `truth` has the same events in the opposite order."""
    if tree == "shifted":
        return [event | {"x": event["x"] * 0.95 + 0.1} for event in events(file)]
    if tree == "truth":
        return events(file)[::-1]
    rng = np.random.default_rng(FILES.index(file))
    count = SIZES[file.partition("_")[0]] * (3 if "_all" in file else 1)
    return [_event(rng, 10_000 * FILES.index(file) + number) for number in range(count)]


def _event(rng, number):
    true_x, true_y, flavour = rng.uniform(-0.5, 3.5), rng.uniform(0, 2), int(rng.choice([11, 13]))
    true_jets = rng.uniform(-0.2, 3.2, rng.integers(0, 4)).tolist()
    seen = [int(n) for n in rng.permutation(len(true_jets)) if rng.random() < 0.85]
    seen += [-1] * (rng.random() < 0.1)
    return {
        "event": number,
        "run": int(rng.choice([2016, 2017, 2018])),
        "true_x": true_x,
        "true_y": true_y,
        "true_id": flavour,
        "x": true_x + rng.normal(0, 0.12),
        "y": true_y + rng.normal(0, 0.05),
        "id": flavour if rng.random() < 0.97 else 24 - flavour,
        "iso": int(rng.random() < 0.85),
        "u": rng.random(),
        "w": rng.uniform(0.5, 1.5) * (1 if rng.random() < 0.98 else -0.3),
        "pu": rng.uniform(0.8, 1.2),
        "sf": rng.uniform(0.85, 1),
        "true_jet": true_jets,
        "jet": [true_jets[n] + rng.normal(0, 0.1) if n >= 0 else rng.uniform(0, 3) for n in seen],
        "jet_index": seen,
    }


def stored_sum(file):
    """What the tree `sums` and the second bin of `cutflow` hold."""
    return 1.25 * sum(event["w"] for event in events(file))


def stored_histogram(name):
    """The contents of a histogram of hists.root, such as ``cosmics_2017_ee_up``."""
    return np.random.default_rng(list(name.encode())).integers(1, 4, len(EDGES) - 1) * 1.0


def write(folder):
    for file in FILES:
        with uproot.recreate(folder / file, compression=None) as output:
            for tree in ("events", "shifted", "truth"):
                columns = ak.Array(events(file, tree))
                output.mktree(tree, {name: columns[name] for name in columns.fields})
            output.mktree("sums", {"total": np.array([0.25, 0.75]) * stored_sum(file)})
            output["cutflow"] = np.array([1.0, stored_sum(file)]), np.arange(3.0)
    with uproot.recreate(folder / "hists.root") as output:
        for year in ("", *YEARS):
            for channel in ("", "ee", "mm"):
                for direction in ("", "up", "down"):
                    name = "_".join(filter(None, ["cosmics", year, channel, direction]))
                    output[name] = stored_histogram(name), np.array(EDGES, float)
