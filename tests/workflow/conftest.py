import warnings

import awkward as ak
import numpy as np
import pytest
import uproot

import idsunfold as ids
from idsunfold.events.trees.tree import Tree


def events(rng, count):
    true = rng.exponential(30, count)
    pt = np.where(rng.random(count) < 0.9, true * rng.normal(1, 0.1, count), -1)
    return {
        "pt": pt,
        "true_pt": true,
        "id": rng.choice([11, 13], count),
        "w": rng.uniform(0.5, 1.5, count),
        "sf": rng.uniform(0.9, 1, count),
        "event": np.arange(count),
    }


@pytest.fixture(scope="session")
def trees(tmp_path_factory):
    """Small samples of two years, a and b. `shifted` is `events` with a pt 5% higher."""
    folder, rng = tmp_path_factory.mktemp("trees"), np.random.default_rng(0)
    for year in "ab":
        for name, count in (("data", 2000), ("mc", 4000), ("other", 3000), ("top", 500)):
            branches = events(rng, count)
            with uproot.recreate(folder / f"{name}_{year}.root") as file:
                file.mktree("events", branches)
                file.mktree("shifted", branches | {"pt": branches["pt"] * 1.05})
                file.mktree("runs", {"sumw": np.array([2.0, 3.0]) * count})
                file["cutflow"] = np.array([7.0, 5.0 * count]), np.arange(3.0)
                order = rng.permutation(count)
                file.mktree("truth", {key: branches[key][order] for key in branches})
    jets = rng.poisson(2, 3000)
    true = ak.unflatten(rng.exponential(30, jets.sum()), jets)
    seen = ak.unflatten(rng.random(jets.sum()) < 0.8, jets)
    with uproot.recreate(folder / "jets.root") as file:
        lists = {"pt": true[seen] * 1.1, "true_pt": true, "index": ak.local_index(true)[seen]}
        file.mktree("events", lists)
    return folder


@pytest.fixture
def analyse(trees, tmp_path):
    """Runs the text of an analysis file beside copies of the trees."""
    for file in trees.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())

    def analyse(text, overwrite=True, **options):
        (tmp_path / "a.yaml").write_text(text, "utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ids.UnfoldingWarning)
            return ids.run_analysis(tmp_path / "a.yaml", overwrite=overwrite, **options)

    return analyse


@pytest.fixture
def reads(monkeypatch):
    """The file, tree and branch of each read of events."""
    seen, read = [], Tree.read

    def counted(tree, name, start, stop):
        seen.append((tree.location.path.rpartition("/")[2], tree.location.key, name))
        return read(tree, name, start, stop)

    monkeypatch.setattr(Tree, "read", counted)
    return seen
