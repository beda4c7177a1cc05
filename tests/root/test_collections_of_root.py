"""The same jets give the same histograms in each form in which real ROOT stores them."""

import shutil
import subprocess
import sys
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
import vector

import idsunfold as ids
from idsunfold.events.trees.opening import opened_tree
from idsunfold.io.locate.sources import locate

pytestmark = pytest.mark.root

EDGES = np.array([0, 20, 40, 60, 100, 200, 2000]) - 0.5
#: In a process of its own, since ROOT never unloads the classes.
WRITE = """
import ROOT
assert ROOT.gSystem.CompileMacro("every_collection.C", "k")
ROOT.every_collection(".", 200)
ROOT.Experimental.RNTupleImporter.Create("trees.root", "nano", "imported.root").Import()
options = ROOT.RDF.RSnapshotOptions()
options.fOutputFormat = ROOT.RDF.ESnapshotOutputFormat.kRNTuple
ROOT.RDataFrame("nano", "trees.root").Snapshot("nano", "snapshot.root", "", options)
"""
SPLITS = ["trees.root:whole", "trees.root:split_once", "trees.root:split"]
LISTS = [
    *(
        (source, "Jet")
        for source in ("trees.root:nano", "imported.root:nano", "snapshot.root:nano")
    ),
    *((source, name) for source in SPLITS for name in ("lorentz", "polar", "cartesian", "fast")),
    *((source, "clones") for source in SPLITS[1:]),
    *(("records.root:records", name) for name in ("polar", "cartesian", "fast")),
    *(("trees.root:befriended", n) for n in ("Jet", "N.Jet", "polar", "S.fast", "S.lorentz")),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("collections")
    shutil.copy(Path(__file__).with_name("every_collection.C"), folder)
    subprocess.run([sys.executable, "-c", WRITE], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def jets(folder):
    with uproot.open(folder / "trees.root") as file:
        members = {n: file["nano"][f"Jet_{n}"].array() for n in ("pt", "eta", "phi", "mass")}
    return vector.zip({name: ak.values_astype(own, float) for name, own in members.items()})


def check(source, value, right):
    counts = np.histogram(ak.flatten(right, axis=None).to_numpy(), EDGES)[0]
    for size in (33, 1000):
        found = ids.fill_hist(str(source), value, bins=EDGES, chunk_size=size)
        assert np.array_equal(found.values(), counts)


@pytest.mark.parametrize(("source", "name"), LISTS)
def test_lists_of_objects(folder, jets, source, name):
    check(folder / source, f"sum({name}[{name}.pt > 15]).mass", ak.sum(jets[jets.pt > 15], 1).mass)
    check(folder / source, f"{name}.energy", jets.energy)
    check(folder / source, f"20 * len({name})", 20 * ak.num(jets))
    if "." not in name:
        assert ids.list_objects(folder / source).collections[name].vectors == "four-vectors"


@pytest.mark.parametrize(
    ("source", "name"),
    [
        *((source, name) for source in SPLITS for name in ("lorentz_sum", "polar_sum")),
        ("records.root:records", "polar_sum"),
    ],
)
def test_single_objects(folder, jets, source, name):
    check(folder / source, f"{name}.pt", ak.sum(jets, axis=1).pt)


def test_an_unsplit_clones_array_is_refused_with_the_reason(folder):
    with pytest.raises(ids.UnfoldingError, match=r"TClonesArray .* split level 99"):
        ids.fill_hist(f"{folder}/trees.root:whole", "clones.pt", bins=EDGES)


@pytest.mark.parametrize(
    ("source", "per_jet", "per_event"),
    [
        ("trees.root:nano", 16, 20),
        ("imported.root:nano", 16, 8),
        ("snapshot.root:nano", 16, 36),
        ("records.root:records", 88, 56),
    ],
)
def test_bytes_per_entry(folder, jets, source, per_jet, per_event):
    """Of the values, and of where each list starts. An RNTuple is judged by its first cluster."""
    with opened_tree(locate(folder / source), "") as tree:
        right = per_jet * ak.mean(ak.num(jets)) + per_event
        assert tree.bytes_per_entry == pytest.approx(right, rel=0.15)


def test_friends_count_towards_the_size_of_a_chunk(folder):
    sizes = []
    for key in ("befriended", "split"):
        with opened_tree(locate(f"{folder}/trees.root:{key}"), "") as tree:
            sizes.append(tree.bytes_per_entry)
    assert sizes[0] > sizes[1]


def test_a_listing_hides_the_importers_own_fields(folder):
    listing = ids.list_objects(folder / "imported.root:nano")
    assert list(listing.collections) == ["Jet"]
    assert listing.branches == {"nJet": "uint32"}
