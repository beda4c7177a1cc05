"""Defaults, definitions and indices that meet a selection, on events few enough to work out."""

import awkward as ak
import numpy as np
import pytest
import uproot

import idsunfold as ids
from idsunfold.events.engine import Trees, fill_all
from idsunfold.events.language.definitions import Definitions, may_read
from idsunfold.events.requests import Request

EDGES = np.arange(200)
JETS = {"jets": "Jet[Jet.pt > 30]", "soft": "Gen[Gen.pt < 45]"}
BRANCHES = {
    "Jet_pt": [[20.0, 50.0, 40.0], [], [29.0]],
    "Jet_eta": [[0.5, 1.5, 2.5], [], [3.5]],
    "Jet_phi": [[0.0, 2.0, -2.0], [], [1.0]],
    "Jet_gen": [[2, 0, -1], [], [0]],
    "Gen_pt": [[51.0, 41.0, 21.0], [], [28.0]],
    "Gen_eta": [[1.5, 2.5, 0.5], [], [3.5]],
    "Gen_phi": [[2.0, -2.0, 0.0], [], [1.0]],
    "good": [[1, 2], [], [0]],
    "flag": [1, 1, 0],
    "MET_pt": [5.0, 6.0, 7.0],
    "MET_shifts": [[1.0, 2.0]] * 3,
    "weight_pdf": [[1.0, 2.0]] * 3,
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("members") / "events.root"
    with uproot.recreate(path) as file:
        file.mktree("Events", {name: ak.Array(own) for name, own in BRANCHES.items()})
    return path


def found(path, text, define=JETS, branches=None, chunk_size=3):
    request = Request.spectrum(text, bins=EDGES, define=define)
    request = request.varied(branches or {}, define=define)
    counts = fill_all({"": request}, Trees(path), chunk_size=chunk_size)[""].values()
    return np.repeat(EDGES[:-1], counts.astype(int)).tolist()


@pytest.mark.filterwarnings("ignore:.*its default was taken")
@pytest.mark.parametrize("chunk_size", [1, 3])
@pytest.mark.parametrize(
    ("text", "define", "right"),
    [
        ("Jet[default(Jet.id, 6) >= 2].pt", {}, [20, 29, 40, 50]),
        ("Jet_pt[default(Jet_id, 6) >= 2]", {}, [20, 29, 40, 50]),
        ("jets[default(jets.id, 0) >= 2].pt", JETS, []),
        ("default(jets.id, 6)", JETS, [6, 6]),
        ("sum(default(Jet_id, flag))", {}, [0, 0, 3]),
        ("default(jets.raw_pt, jets.pt)", JETS, [40, 50]),
        ("default(MET_sum, 6) + default(weight_pileup, 1)", {}, [7, 7, 7]),
        ("Jet.pt[Jet.id > 1]", {"Jet.id": "6"}, [20, 29, 40, 50]),
        ("Jet_ht", {"Jet_ht": "sum(Jet.pt)"}, [0, 29, 110]),
        ("Jet[flag > 0].pt", {}, [20, 40, 50]),
        ("len(jets[true])", JETS, [0, 0, 2]),
        ("jets[where(flag, 0, 1)].pt", JETS, [50]),
        ("jets[flag ? 1 : 0].pt", JETS, [40]),
        ("jets[flag ? argmax(jets.eta) : argmin(jets.pt)].pt", JETS, [40]),
        ("Gen[where(Jet.gen < 0, nearest(Jet, Gen, 0.2), Jet.gen)].pt", {}, [21, 28, 41, 51]),
    ],
)
def test_values(path, text, define, right, chunk_size):
    assert found(path, text, define, chunk_size=chunk_size) == right


@pytest.mark.parametrize("name", ["Jet.pt", "Jet_pt"])
@pytest.mark.parametrize(
    ("selection", "right"), [("Jet[Jet.pt > 30]", [31, 44, 55]), ("sort_by_pt(Jet)[0]", [31, 55])]
)
def test_a_replacement_is_of_the_stored_objects(path, name, selection, right):
    assert found(path, "Jet.pt", {"Jet": selection}, {name: "Jet.pt * 1.1"}) == right


@pytest.mark.parametrize(
    ("text", "define", "message"),
    [
        ("jets.pt", JETS | {"jets.pt": "2 * jets.pt"}, "jets is a definition itself"),
        ("Jet[0].x", {"s": "sort_by_pt(Jet)", "Jet.x": "s.pt"}, "each stored object"),
        ("Gen[Jet.gen < 0 ? nearest(Jet, soft, 0.2) : Jet.gen].pt", JETS, "different lists"),
    ],
)
def test_refusals(path, text, define, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        found(path, text, define)


def test_an_index_into_what_a_list_of_indices_picked(path):
    with pytest.warns(ids.UnfoldingWarning, match="It counts in that list"):
        assert found(path, "Jet[good][flag].pt") == [29, 40]
    assert found(path, "Jet[good[flag]].pt") == [29, 40]
    sides = {"reco": "Jet.pt", "truth": "Gen[good].pt", "reco_bins": EDGES}
    with pytest.warns(ids.UnfoldingWarning, match="It counts in that list"):
        ids.fill_response(path, **sides, match="where(Jet.gen < 2, Jet.gen, -1)")
    ids.fill_response(path, **sides, match="position(where(Jet.gen < 2, Jet.gen, -1))")


def test_sorted_and_stored_objects_do_not_mix_where_a_list_is_missing(tmp_path):
    pytest.importorskip("pyarrow")
    jets = ak.zip({"pt": BRANCHES["Jet_pt"], "eta": BRANCHES["Jet_eta"]})
    ak.to_parquet(ak.Array({"Jet": ak.mask(jets, [True, False, True])}), tmp_path / "a.parquet")
    with pytest.raises(ids.UnfoldingError, match="sorted in one list"):
        found(tmp_path / "a.parquet", "sort_by_pt(Jet)[Jet.eta < 1].pt")


@pytest.mark.parametrize(
    ("text", "reads"),
    [
        ("sum(central.pt)", True),
        ("Jet[0].pt", True),
        ("(central[0] + central[1]).mass", True),
        ("sort_by_pt(Jet)[0].btag", True),
        ("len(central)", False),
        ("Gen[0].pt", False),
    ],
)
def test_a_member_is_read_through_a_selection(text, reads):
    names = Definitions.of({"central": "Jet[Jet.eta < 2]"})
    assert may_read(names.parse(text), "Jet_pt") == reads


@pytest.mark.parametrize("text", ["pal.Jet_pt", "pal.Jet.pt", "pal.Jet[0].pt"])
def test_the_cache_sees_a_definition_behind_the_name_of_a_friend(text):
    assert len({Definitions.of({"Jet.pt": new}).parse(text).meaning for new in "12"}) == 2
