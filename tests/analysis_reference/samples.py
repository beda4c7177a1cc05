"""Small files of events, and the same events as plain dictionaries."""

import json
import shutil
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
    *(f"stream_{year}.root" for year in ("all", *YEARS)),
]
#: Of each run, the ranges of good luminosity sections. golden_2017.json has only the first.
GOOD_SECTIONS = {"2016": [[1, 8]], "2017": [[1, 7], [9, 9]], "2018": [[2, 5], [6, 10]]}
#: Those of the histograms in hists.root.
EDGES = [0, 1, 2, 3]


@cache
def events(file, tree="events"):
    """`shifted` has another x. `truth` has the same events in the opposite order."""
    if tree == "shifted":
        return [event | {"x": event["x"] * 0.95 + 0.1} for event in events(file)]
    if tree == "truth":
        return events(file)[::-1]
    if file.startswith("stream"):
        return _second_data_set(file)
    rng, more = (np.random.default_rng(seed) for seed in (FILES.index(file), list(file.encode())))
    count = SIZES[file.partition("_")[0]] * (3 if "_all" in file else 1)
    plain = [_event(rng, 10_000 * FILES.index(file) + number) for number in range(count)]
    lacking = {"trigger"} if file.endswith("_b.root") else set()
    return [
        event | {key: own for key, own in _objects(more, event).items() if key not in lacking}
        for event in plain
    ]


def _second_data_set(file):
    """Every other event is one of the data's. Its x is another, to tell which of the two counts."""
    first = file.replace("stream", "data").replace(".root", "" if "all" in file else "_a") + ".root"
    return [
        event | {"x": 3 - event["x"], "event": event["event"] + 5000 * (number % 2)}
        for number, event in enumerate(events(first)[::-3])
    ]


def _objects(rng, event):
    """Rows of pt, eta, phi and mass, in no order. The leptons are among the jets too."""

    def drawn(count, highest):
        return rng.uniform([0.2, -1.2, -np.pi, 0], [highest, 1.2, np.pi, 0.2], (count, 4))

    def measured(rows):
        return rows * rng.normal(1, 0.04, rows.shape)

    true_leptons, true_jets = drawn(2, 1.5), drawn(rng.integers(0, 4), 3.2)
    true_jets = rng.permutation(np.vstack([true_jets, true_leptons[:1]]))
    leptons = measured(true_leptons)[rng.random(2) < 0.95]
    seen = [int(n) for n in rng.permutation(len(true_jets)) if rng.random() < 0.9]
    fakes = drawn(int(rng.random() < 0.15), 3)
    jets = np.vstack([measured(true_jets[seen]), fakes])
    collections = {"GenJet": true_jets, "Jet": jets, "GenLepton": true_leptons}
    collections["Electron"] = leptons if event["id"] == 11 else drawn(rng.integers(0, 2), 1)
    collections["Muon"] = leptons if event["id"] == 13 else drawn(rng.integers(0, 2), 1)
    return {
        **{
            f"{name}_{member}": column.tolist()
            for name, rows in collections.items()
            for member, column in zip(("pt", "eta", "phi", "mass"), rows.T, strict=True)
        },
        "Jet_genJetIdx": seen + [-1] * len(fakes),
        "Jet_raw": rng.uniform(0, 0.1, len(jets)).tolist(),
        "Jet_btag": (jets[:, 0] + rng.normal(0, 0.5, len(jets))).tolist(),
        "luminosityBlock": int(rng.integers(1, 11)),
        "trigger": int(rng.random() < 0.9),
    }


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


def stored_response():
    """The matrix, the reco and the truth histogram of hists.root, such as ``other_matrix``."""
    matrix = np.array([[50.0, 7, 1], [4, 60, 9], [0, 5, 80]])
    return matrix, matrix.sum(axis=1) + 6, matrix.sum(axis=0) + 20


def good_sections(name):
    """The content of a mask, such as golden.json or golden_2017.json."""
    return {run: own[:1] if "2017" in name else own for run, own in GOOD_SECTIONS.items()}


def _branches(events):
    """The members of a collection share one counter, as in NanoAOD."""
    columns, branches = ak.from_iter(events), {}
    for name in columns.fields:
        collection, _, member = name.partition("_")
        if name[0].isupper():
            branches.setdefault(collection, {})[member] = columns[name]
        else:
            branches[name] = columns[name]
    return {name: ak.zip(own) if isinstance(own, dict) else own for name, own in branches.items()}


def write(folder):
    """Its folder `blind` has the same files, without the data."""
    for name in ("golden.json", *(f"golden_{year}.json" for year in YEARS)):
        (folder / name).write_text(json.dumps(good_sections(name)))
    for file in FILES:
        with uproot.recreate(folder / file, compression=None) as output:
            stored = _branches(events(file))
            output.mktree("events", stored)
            shifted = np.array([event["x"] for event in events(file, "shifted")])
            output.mktree("shifted", stored | {"x": shifted})
            output.mktree("truth", {name: ak.to_packed(own[::-1]) for name, own in stored.items()})
            output.mktree("sums", {"total": np.array([0.25, 0.75]) * stored_sum(file)})
            output["cutflow"] = np.array([1.0, stored_sum(file)]), np.arange(3.0)
    with uproot.recreate(folder / "hists.root") as output:
        for key, values in zip(("matrix", "reco", "truth"), stored_response(), strict=True):
            output[f"other_{key}"] = values, *[np.array(EDGES, float)] * values.ndim
        for year in ("", *YEARS):
            for channel in ("", "ee", "mm"):
                for direction in ("", "up", "down"):
                    name = "_".join(filter(None, ["cosmics", year, channel, direction]))
                    output[name] = stored_histogram(name), np.array(EDGES, float)
    (folder / "blind").mkdir()
    for file in ["hists.root", *FILES]:
        if not file.startswith(("data", "stream")):
            shutil.copy(folder / file, folder / "blind")
