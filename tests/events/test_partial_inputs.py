"""Empty trees, jobs without a matched event, masked entries and pasted expressions."""

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import assert_close, assert_same_response, histogram, quiet

import idsunfold as ids

EDGES = [0, 1, 2]
EVENTS = {"x": [0.5, 1.5, 1.5, 0.5], "y": [0.5, 1.5, 0.5, 0.5], "event": [1, 2, 3, 4]}


def write(path, kind="mktree", **trees):
    with uproot.recreate(path) as file:
        for name, branches in trees.items():
            getattr(file, kind)(name, {key: ak.Array(values) for key, values in branches.items()})
    return str(path)


@pytest.fixture(params=["mktree", "mkrntuple"])
def jobs(tmp_path, request):
    empty = {"other": np.zeros(0)}
    for number, events in enumerate([empty, EVENTS, empty]):
        write(tmp_path / f"job_{number}.root", request.param, t=events, truth=events)
    return f"{tmp_path}/job_*.root"


@pytest.mark.parametrize("pairing", ["one tree", "rows", "join"])
def test_empty_trees_add_nothing(jobs, pairing):
    def filled(files):
        options = {"event_id": "event", "replicas": 3, "reco_weight": "0.5"}
        options |= {} if pairing == "one tree" else {"truth_source": f"{files}:truth"}
        options |= {"join": "event"} if pairing == "join" else {}
        return ids.fill_response(f"{files}:t", "x", "y", reco_bins=EDGES, **options)

    assert filled(jobs).matrix.values().tolist() == [[1, 0], [0.5, 0.5]]
    assert_same_response(filled(jobs.replace("*", "0")) + filled(jobs), filled(jobs))


def test_a_job_without_reco_events_has_only_misses(tmp_path):
    path = write(tmp_path / "f.root", t={"other": np.zeros(0)}, truth=EVENTS)
    options = {"truth_source": f"{path}:truth", "join": "event"}
    response = ids.fill_response(f"{path}:t", "x", "y", reco_bins=EDGES, **options)
    assert response.misses.values().tolist() == [3, 1]


def test_empty_trees_in_an_analysis_file(jobs, tmp_path):
    (tmp_path / "a.yaml").write_text(
        """version: 1
samples: {tree: t, data: job_*.root, signal: job_*.root}
selection: {reco_cut: abs(x \u2013 1) < 2}
observables: {x: {reco: x, truth: y, edges: [0, 1, 2]}}
defaults: {systematics: [{name: scale, branches: {x: 1.01 * x}}]}
spectra: {s: {observables: [x], toys: 0}}
""",
        encoding="utf-8",
    )
    assert_close(quiet(ids.run_analysis, tmp_path / "a.yaml")["s"].values, [3, 1])
    with pytest.raises(ids.UnfoldingError, match=r"job_1.*has no branch 'z'"):
        ids.fill_hist(f"{jobs}:t", "z", bins=EDGES)


@pytest.mark.parametrize("replicas", [0, 3])
@pytest.mark.parametrize("axes", [1, 2])
def test_a_response_without_matches_is_a_part_like_any_other(tmp_path, replicas, axes):
    reco, truth = [0.5, None, 0.5, 1.5], [None, 1.5, 0.5, 1.5]

    def part(rows):
        sides = ((side[rows],) * axes for side in (reco, truth))
        options = {"event_id": np.arange(4)[rows], "replicas": replicas, "reco_weight": 0.5}
        return ids.response_from_arrays(*sides, reco_bins=[EDGES] * axes, **options)

    ids.write_root(tmp_path / "part.root", part(slice(2)))
    unmatched, whole = ids.read_response(tmp_path / "part.root"), part(slice(4))
    assert_same_response(unmatched + part(slice(2, 4)), whole)
    assert_same_response(part(slice(1)) + part(slice(1, 4)), whole)
    for inputs in ((unmatched, {}), (whole, {"other": unmatched})):
        with pytest.raises(ids.UnfoldingError, match=r"No event has both.*Check the cuts"):
            ids.unfold(whole.reco, inputs[0], systematics=inputs[1])


def test_histograms_of_a_part_without_matches():
    parts = [
        ids.Response(histogram(matrix), truth=histogram([5, 5]), reco=histogram([4, 4]))
        for matrix in (np.zeros((2, 2)), 3 * np.eye(2))
    ]
    assert_close(sum(parts).efficiency.values(), [0.3, 0.3])


def test_entries_that_a_mask_rules_out(tmp_path):
    mask = np.array([1, 2, 3, 2**63 + 1], dtype=np.uint64)
    path = write(tmp_path / "f.root", t=EVENTS | {"R_rdf_mask_t_0": mask, "x__a_up": EVENTS["y"]})
    assert ids.fill_hist(path, "x", bins=EDGES).values().tolist() == [2, 1]
    with pytest.raises(ids.UnfoldingError, match="for which entries it holds"):
        ids.fill_hist(path, "x__a_up", bins=EDGES)
    chosen = ids.fill_hist(path, "x__a_up", bins=EDGES, cut="(R_rdf_mask_t_0 >> 1 & 1) == 1")
    assert chosen.values().tolist() == [1, 1]


@pytest.mark.parametrize(
    "cut",
    [
        *(f"x {dash} 1 > 1e{dash}3" for dash in "\u2010\u2011\u2013\u2014\u2212\uff0d"),
        "x\u00a0\u2265\u202f1\u200b",
        "kind == \u201ce\u2013e\u201d",
        "kind != \u2018mm\u2019",
        "`a\u2013b` \u00d7 2 > 2",
    ],
)
def test_pasted_signs_are_plain_ones(tmp_path, cut):
    more = {"kind": ["mm", "e\u2013e", "e\u2013e", "mm"], "a\u2013b": EVENTS["x"]}
    path = write(tmp_path / "f.root", "mkrntuple", t=EVENTS | more)
    assert ids.fill_hist(path, "x", bins=EDGES, cut=cut).values().tolist() == [0, 2]


def test_an_index_into_a_selection_of_the_truth_objects(tmp_path):
    lists = {"pt": [[0.5, 1.5]], "eta": [[3.0, 0.0]], "phi": [[0.0, 0.0]], "index": [[0, 1]]}
    path = write(tmp_path / "f.root", t=lists)

    def matrix(truth, match, **options):
        response = ids.fill_response(path, "pt", truth, reco_bins=EDGES, match=match, **options)
        return response.matrix.values().tolist()

    selected = "`pt`[eta < 2]"
    among_selected = "nearest(eta, phi, eta[eta < 2], phi[eta < 2], 0.2)"
    for match in ("index", "nearest(eta, phi, eta, phi, 0.2)", among_selected):
        assert matrix(selected, match) == [[0, 0], [0, 1]]
        assert matrix("pt", match, truth_cut="eta < 2") == [[0, 0], [0, 1]]
    assert matrix("pt", among_selected) == [[0, 0], [0, 1]]


def test_parts_with_only_flow_bins_or_nothing(tmp_path):
    misses = ids.Response(histogram(np.outer([1, 0, 0, 0], [0, 3, 3, 0]), flow=True))
    assert_close((misses + ids.Response(histogram(np.eye(2)))).efficiency.values(), [0.25, 0.25])
    assert_close(misses.reweighted([1, 2]).truth.values(), [3, 6])
    ids.write_root(tmp_path / "none.root", ids.response_from_arrays([], [], reco_bins=EDGES))
    assert not ids.read_response(tmp_path / "none.root", exact=True).truth.values().any()
