"""`idsunfold ls` on a tree."""

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import PUBLIC, needs_public

import idsunfold as ids

LISTS = ak.Array([[1.0, 2.0], [], [3.0]])
FLAT = np.arange(3.0)
JETS = ak.zip(dict.fromkeys(["pt", "eta", "phi", "mass"], LISTS) | {"id": ak.local_index(LISTS)})
BRANCHES = {
    **{f"Jet_{name}": JETS[name] for name in JETS.fields},
    **{f"truth_jet_{name}": LISTS for name in ("pt", "eta", "phi")},
    **{f"HLT_Mu{number}": FLAT > 1 for number in range(30)},
    "MET_pt": FLAT,
    "MET_phi": FLAT,
    "mass [GeV]": FLAT.astype("f4"),
    "weights": LISTS,
}


@pytest.fixture(params=["mktree", "mkrntuple", "parquet"])
def source(request, tmp_path):
    if request.param == "parquet":
        ak.to_parquet(ak.Array(BRANCHES), tmp_path / "e.parquet")
        return f"{tmp_path}/e.parquet"
    with uproot.recreate(tmp_path / "e.root") as file:
        getattr(file, request.param)("Events", BRANCHES)
    return f"{tmp_path}/e.root:Events"


def test_collections_and_other_branches(source):
    listing = ids.list_objects(source)
    members = dict.fromkeys(["pt", "eta", "phi", "mass"], "float64") | {"id": "int64"}
    assert listing.collections["Jet"] == (members, True, "four-vectors")
    assert listing.collections["MET"][1:] == (False, "transverse vectors")
    assert listing.collections["truth_jet"].vectors == "four-vectors without a stored mass"
    assert len(listing.collections) == 3
    assert listing.branches["weights"] == "float64[]"
    assert listing.branches["HLT_Mu7"] == "bool"
    assert [item.total for item in listing] == [3]


def test_the_command_is_short_unless_it_has_a_pattern(command, source):
    status, text, _ = command("ls", source)
    assert status == 0
    for part in (
        "with 3 entries",
        "Jet: a list of objects, four-vectors",
        "HLT_* (30 branches)",
        "`mass [GeV]`",
    ):
        assert part in text
    text = command("ls", source, "hlt")[1]
    assert all(f"HLT_Mu{number}" in text for number in range(30))
    assert "Jet" not in text
    assert list(ids.list_objects(source, "jet_eta").collections["Jet"].members) == ["eta"]


def test_a_folder_of_nested_parquet_files(tmp_path):
    events = ak.Array({"Jet": ak.with_field(JETS, ak.zip({"pt": LISTS}), "gen"), "run": FLAT})
    for number, part in enumerate([events[:0][["run"]], events, events[:2]]):
        ak.to_parquet(part, tmp_path / f"part{number}.parquet")
    listing = ids.list_objects(tmp_path)
    assert "Parquet with 5 entries and 7 branches, in 3 files" in str(listing)
    assert listing.collections["Jet"].members["gen.pt"] == "float64"
    assert listing.branches == {"run": "float64"}


@needs_public
@pytest.mark.parametrize(
    ("source", "name", "member"),
    [
        ("cms-nanoaod-dy.root:Events", "Muon", "tightId"),
        ("atlas-physlite.root:CollectionTree", "AnalysisJets", "EMFrac"),
        ("hzz-objects.root:events", "jetp4", "fP.fX"),
    ],
)
def test_real_files(source, name, member):
    listing = ids.list_objects(PUBLIC / source)
    assert listing.collections[name].vectors == "four-vectors"
    assert member in listing.collections[name].members
    assert ids.fill_hist(PUBLIC / source, f"{name}.{member}", bins=[-1e9, 1e9]).sum().value > 0


@needs_public
def test_a_collection_whose_first_member_holds_links():
    path = PUBLIC / "atlas-physlite.root"
    with uproot.open(path) as file:
        right = ak.num(file["CollectionTree"]["PrimaryVerticesAuxDyn.z"].array()).to_numpy()
    edges = np.arange(100) - 0.5
    found = ids.fill_hist(f"{path}:CollectionTree", "len(PrimaryVertices)", bins=edges)
    assert np.array_equal(found.values(), np.histogram(right, edges)[0])
