"""Matching reco and truth objects, against a loop over the events."""

import math

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import assert_close

import idsunfold as ids
from idsunfold.events.language import nearest

EDGES = [0, 40, 70, 150, 1000]
NEAREST = "nearest(eta, phi, gen_eta, gen_phi, 0.9)"


def write(path, kind="TTree", **branches):
    with uproot.recreate(path) as file:
        make = file.mktree if kind == "TTree" else file.mkrntuple
        make("events", {name: ak.Array(values) for name, values in branches.items()})
    return path


def partners(event, radius=0.9):
    pairs = sorted(
        (math.hypot(eta - gen_eta, math.remainder(phi - gen_phi, math.tau)), r, t)
        for r, (eta, phi) in enumerate(zip(event["eta"], event["phi"], strict=True))
        for t, (gen_eta, gen_phi) in enumerate(zip(event["gen_eta"], event["gen_phi"], strict=True))
    )
    found = [-1] * len(event["eta"])
    for distance, r, t in pairs:
        if distance < radius and found[r] < 0 and t not in found:
            found[r] = t
    return found


@pytest.fixture(scope="module")
def jets():
    """So crowded that objects compete for their partners, also across φ = ±π."""
    rng, branches = np.random.default_rng(0), {}
    for prefix in ("", "gen_"):
        counts = rng.integers(0, 6, 400)
        for name, low, high in (("pt", 10, 200), ("eta", -0.5, 0.5), ("phi", -np.pi, np.pi)):
            branches[prefix + name] = ak.unflatten(rng.uniform(low, high, counts.sum()), counts)
    branches |= {"w": rng.uniform(0.5, 2, 400), "event": np.arange(400)}
    return branches | {"index": ak.Array([partners(e) for e in ak.Array(branches).to_list()])}


@pytest.mark.parametrize("kind", ["TTree", "RNTuple"])
@pytest.mark.parametrize("match", ["index", NEAREST])
@pytest.mark.parametrize("per_object", [False, True])
def test_unmatched_objects_are_misses_and_fakes(
    tmp_path, monkeypatch, jets, kind, match, per_object
):
    monkeypatch.setattr(nearest, "PAIRS", 100)
    path = write(tmp_path / "mc.root", kind, **jets)
    common = {"event_id": "event", "replicas": 5, "chunk_size": 150}
    reco_weight = "w * (1 + eta / 10)" if per_object else "w"
    response = ids.fill_response(
        path,
        "pt",
        "gen_pt",
        reco_bins=EDGES,
        match=match,
        reco_cut="pt > 30",
        truth_cut="gen_pt > 20",
        weight="w",
        reco_weight=reco_weight,
        **common,
    )
    pairs = [
        (pt, event["gen_pt"][t], event["w"] * (1 + per_object * eta / 10))
        for event in ak.Array(jets).to_list()
        for pt, eta, t in zip(event["pt"], event["eta"], event["index"], strict=True)
        if t >= 0 and pt > 30 and event["gen_pt"][t] > 20
    ]
    reco, truth, weights = np.transpose(pairs)
    assert_close(response.matrix.values(), np.histogram2d(reco, truth, EDGES, weights=weights)[0])
    for total, values, cut, weight in (
        (response.reco, "pt", "pt > 30", reco_weight),
        (response.truth, "gen_pt", "gen_pt > 20", "w"),
    ):
        right = ids.fill_hist(path, values, bins=EDGES, cut=cut, weight=weight, **common)
        assert_close(total.values(), right.values())
        assert_close(total.variances(), right.variances())
        assert_close(total.replicas.replicas.values, right.replicas.replicas.values)


def test_the_command_matches_too(command, tmp_path, jets):
    path, out = write(tmp_path / "mc.root", **jets), tmp_path / "out.root"
    sides = ["--reco", "pt", "--truth", "gen_pt", "--reco-bins", "1:0:200"]
    assert command("fill", path, *sides, "--match", NEAREST, "-o", out)[0] == 0
    response, matched = ids.read_response(f"{out}:response"), ak.sum(jets["index"] >= 0)
    assert response.misses.values() == [ak.count(jets["gen_pt"]) - matched]
    assert response.fakes.values() == [ak.count(jets["pt"]) - matched]


@pytest.mark.parametrize(
    ("reco", "truth", "lost"),
    [
        ("pt", "gen_pt[index]", "misses"),
        ("pt", "where(index >= 0, gen_pt[index] / 2, -1)", "misses"),
        ("pt[0]", "gen_pt[index[0]]", "misses"),
        ("gen_pt[index]", "pt", "fakes"),
    ],
)
def test_picking_by_a_match_index_is_warned_of(tmp_path, jets, reco, truth, lost):
    path = write(tmp_path / "mc.root", **jets)
    with pytest.warns(ids.UnfoldingWarning, match=f"should be {lost}.*match=") as said:
        ids.fill_response(path, reco, truth, reco_bins=EDGES)
    assert len(said) == 1


def test_a_lookup_by_an_index_loses_nothing(tmp_path):
    path = write(tmp_path / "mc.root", pt=[[50.0]], kind_of=[[1]], factor=[[1.0, 2.0]])
    response = ids.fill_response(path, "pt * factor[kind_of]", "pt", reco_bins=EDGES)
    assert response.matrix.values()[2, 1] == 1


@pytest.mark.parametrize(("index", "words"), [([0, 0], "earlier one"), ([0, 2], "beyond")])
def test_a_truth_object_counts_once(tmp_path, index, words):
    path = write(tmp_path / "mc.root", pt=[[50.0, 90.0]], gen_pt=[[50.0, 20.0]], index=[index])
    with pytest.warns(ids.UnfoldingWarning, match=f"1 reco objects .*{words}"):
        response = ids.fill_response(path, "pt", "gen_pt", reco_bins=EDGES, match="index")
    assert response.truth.values().tolist() == [1, 1, 0, 0]
    assert response.fakes.values().tolist() == [0, 0, 1, 0]


def test_the_leading_object_may_be_matched_alone(tmp_path, jets):
    path = write(tmp_path / "mc.root", **jets)
    response = ids.fill_response(path, "pt[0]", "gen_pt", reco_bins=[0, 200], match="index[0]")
    assert response.matrix.values().sum() == ak.sum(ak.firsts(jets["index"]) >= 0)
    assert response.truth.values() == [ak.count(jets["gen_pt"])]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"match": "eta"}, "must give whole numbers"),
        ({"match": "index >= 0"}, "must give whole numbers"),
        ({"match": "event"}, "one index for each reco value"),
        ({"truth": "w"}, "needs a list of truth objects"),
        ({"cut": "pt > 30"}, "reco_cut or as truth_cut"),
        ({"weight": "pt"}, "reco_weight or as truth_weight"),
        ({"join": "event"}, "A join pairs events"),
        ({"match": "nearest(eta, gen_eta, phi, gen_phi, 0.2)"}, "of one kind of object"),
        ({"match": "nearest(eta, phi, gen_eta, gen_phi, -1)"}, "a positive number"),
    ],
)
def test_refusals(tmp_path, jets, options, message):
    usual = {"reco": "pt", "truth": "gen_pt", "reco_bins": EDGES, "match": "index"}
    with pytest.raises(ids.UnfoldingError, match=message):
        ids.fill_response(write(tmp_path / "mc.root", **jets), **usual | options)


def test_arrays_are_matched_as_trees_are(tmp_path, jets):
    options = {"reco_bins": EDGES, "replicas": 5}
    reco, truth = (ak.mask(jets[name], jets[name] > 30) for name in ("pt", "gen_pt"))
    index = ak.mask(jets["index"], jets["index"] >= 0)
    found = ids.response_from_arrays(
        reco, truth, match=index, weight=jets["w"], event_id=jets["event"], **options
    )
    options |= {"reco_cut": "pt > 30", "truth_cut": "gen_pt > 30", "event_id": "event"}
    path = write(tmp_path / "mc.root", **jets)
    right = ids.fill_response(path, "pt", "gen_pt", match="index", weight="w", **options)
    for part in ("matrix", "misses", "fakes"):
        assert_close(getattr(found, part).values(), getattr(right, part).values())
    assert found.misses.values().all()
    with pytest.warns(ids.UnfoldingWarning, match="beyond.*give the whole truth list"):
        ids.response_from_arrays(reco, ak.drop_none(truth), match=index, reco_bins=EDGES)
