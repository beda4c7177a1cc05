"""Filling from events, against hist's own filling of the same events."""

import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
from helpers import assert_close, histogram
from problems import RECO, TRUTH, events

import idsunfold as ids

E = events(weighted=True)
COUNT = len(E.weight)
SCALE = np.linspace(0.8, 1.1, COUNT)
BRANCHES = {
    "run": np.arange(COUNT, dtype=np.uint32) // 1000,
    "event": np.arange(COUNT, dtype=np.int64) % 1000 + 2**40,
    "x": np.where(E.found, E.reco[:, 0], -999),
    "y": E.reco[:, 1],
    "true_x": np.where(E.generated, E.truth[:, 0], -1),
    "true_y": E.truth[:, 1],
    "w": E.weight,
    "sf": np.where(E.found, SCALE, np.nan),
}
BINS = {"reco_bins": RECO[0], "truth_bins": TRUTH[0]}
CUTS = {"reco_cut": "x != -999", "truth_cut": "true_x != -1", "weight": "w"}


def assert_filled(response, ndim=1, scale=1.0):
    reco, truth, both = E.reco[:, :ndim], E.truth[:, :ndim], E.found & E.generated
    for name, edges, points, chosen, weight in (
        ("matrix", RECO[:ndim] + TRUTH[:ndim], np.hstack([reco, truth]), both, E.weight * scale),
        ("reco", RECO[:ndim], reco, E.found, E.weight * scale),
        ("truth", TRUTH[:ndim], truth, E.generated, E.weight),
    ):
        right = histogram(np.zeros([len(e) - 1 for e in edges]), *edges)
        right.fill(*points[chosen].T, weight=weight[chosen])
        assert_close(getattr(response, name).values(flow=True), right.values(flow=True), 1e-12)
        assert_close(
            getattr(response, name).variances(flow=True), right.variances(flow=True), 1e-12
        )


def write(path, kind="TTree", **trees):
    with uproot.recreate(path) as file:
        for name, branches in trees.items():
            (file.mktree if kind == "TTree" else file.mkrntuple)(
                name, {k: v[:700] for k, v in branches.items()}
            )
            if len(next(iter(branches.values()))) > 700:
                file[name].extend({k: v[700:] for k, v in branches.items()})
    return path


def rows(chosen, names=tuple(BRANCHES)):
    return {name: BRANCHES[name][chosen] for name in names}


def gaps(values, present):
    return ak.mask(ak.Array(values), present)


def test_none_is_a_miss_or_a_fake():
    reco, truth = gaps(E.reco[:, 0], E.found), gaps(E.truth[:, 0], E.generated)
    for convert in (ak.Array, ak.to_list, ak.to_numpy):
        assert_filled(
            ids.response_from_arrays(convert(reco), convert(truth), **BINS, weight=E.weight)
        )
    both = (reco, E.reco[:, 1]), ak.zip({"a": truth, "b": E.truth[:, 1]})
    assert_filled(
        ids.response_from_arrays(*both, reco_bins=RECO[:2], truth_bins=TRUTH[:2], weight=E.weight),
        2,
    )


def test_jagged_matched_objects():
    counts = np.tile([0, 3, 1, 2], COUNT // 6)
    columns = gaps(E.reco[:, 0], E.found), gaps(E.truth[:, 0], E.generated), E.weight
    reco, truth, weight = (ak.unflatten(column, counts) for column in columns)
    assert_filled(ids.response_from_arrays(reco, truth, **BINS, weight=weight))
    small = ids.response_from_arrays(
        [[0.5, None], None, [1.5], []],
        [[0.5, 1.5], [0.5, 0.5], None, None],
        reco_bins=[0, 1, 2],
        weight=[1, 10, 100, 5],
    )
    assert small.matrix.values().tolist() == [[1, 0], [0, 0]]
    assert (small.misses.values().tolist(), small.fakes.values().tolist()) == ([20, 1], [0, 100])


def test_every_kind_of_axis():
    axes = [
        hist.axis.Integer(0, 3),
        hist.axis.IntCategory([13, 11]),
        hist.axis.StrCategory(["b", "a"]),
        hist.axis.Boolean(),
    ]
    values = ([0, 2, 5, -1], [11, 13, 15, 11], ["a", "b", "a", "c"], [True, False, True, True])
    right = hist.Hist(*axes).fill(*values)
    assert_close(
        ids.hist_from_arrays(values, bins=axes).values(flow=True), right.values(flow=True), 0
    )


def test_nan_is_reported():
    with pytest.warns(ids.UnfoldingWarning, match="1 values .* were NaN"):
        response = ids.response_from_arrays([0.5, np.nan], [0.5, 0.5], reco_bins=[0, 1])
    assert response.reco.values(flow=True).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"truth": [0.5]}, "one entry per event"),
        ({"reco": [[0.5], [0.5]]}, "counted once per object"),
        ({"reco": [[0.5], [0.5]], "truth": [[0.5], [0.5, 0.5]]}, "match them first"),
        ({"weight": [1, np.nan]}, "weight is missing, NaN"),
        ({"reco_bins": [1, 0]}, "increasing"),
        ({"reco_bins": 10}, "hist axis or a list of edges"),
        ({"replicas": 10}, "Give event_id"),
        ({"reco_weight": [5, 5]}, "efficiency would be 5"),
        ({"weight": ["a", "b"]}, "must be a number"),
        ({"reco_bins": hist.axis.IntCategory([1], growth=True)}, "List all its bins"),
        ({"replicas": 10, "event_id": np.float32([1, 3e7])}, "stored exactly"),
    ],
)
def test_bad_arrays(arguments, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        ids.response_from_arrays(
            **{"reco": [0.5, 0.5], "truth": [0.5, 0.5], "reco_bins": [0, 1], **arguments}
        )


@pytest.mark.parametrize("kind", ["TTree", "RNTuple"])
class TestTrees:
    def test_one_tree_in_many_files(self, tmp_path, kind):
        for n, part in enumerate((slice(0, 2500), slice(2500, 2500), slice(2500, None))):
            write(tmp_path / f"mc{n}.root", kind, events=rows(part))
        source = f"{tmp_path}/mc*.root:events"
        assert_filled(ids.fill_response(source, "x", "true_x", **BINS, **CUTS, chunk_size=333))
        with ThreadPoolExecutor(2) as executor:
            response = ids.fill_response(
                sorted(tmp_path.iterdir()),
                ["x", "y"],
                ["true_x", "true_y"],
                reco_bins=RECO[:2],
                truth_bins=TRUTH[:2],
                **CUTS,
                reco_weight="w * sf",
                executor=executor,
            )
        assert_filled(response, 2, SCALE)
        data = ids.fill_hist(
            source, "2 * x", bins=2 * np.array(RECO[0]), cut="x > -999", weight="w * sf"
        )
        assert_close(data.values(flow=True), response.reco.project(0).values(flow=True))
        assert data.axes[0].label == "2 * x"

    def test_row_aligned_trees(self, tmp_path, kind):
        every = slice(None)
        path = write(
            tmp_path / "mc.root",
            kind,
            reco=rows(every, ["x", "sf"]),
            truth=rows(every, ["true_x", "w"]),
        )
        response = ids.fill_response(
            f"{path}:reco",
            "x",
            "true_x",
            **BINS,
            **CUTS,
            reco_weight="w * sf",
            truth_source=f"{path}:truth",
            chunk_size=1000,
        )
        assert_filled(response, scale=SCALE)

    @pytest.mark.parametrize("chunk_size", [500, 10**6])
    def test_joined_trees(self, tmp_path, kind, chunk_size):
        rng = np.random.default_rng(0)
        found, generated = (
            rng.permutation(np.flatnonzero(mask)) for mask in (E.found, E.generated)
        )
        reco, truth = ["run", "event", "x", "w"], ["run", "event", "true_x", "w"]
        both = write(
            tmp_path / "both.root", kind, reco=rows(found, reco), truth=rows(generated, truth)
        )
        for n, part in enumerate(np.array_split(generated, 3)):
            write(tmp_path / f"truth{n}.root", kind, truth=rows(part, truth))
        for truth_source in (f"{both}:truth", f"{tmp_path}/truth?.root"):
            response = ids.fill_response(
                f"{both}:reco",
                "x",
                "true_x",
                **BINS,
                weight="w",
                truth_source=truth_source,
                join=["run", "event"],
                chunk_size=chunk_size,
            )
            assert_filled(response)

    def test_jagged_branches(self, tmp_path, kind):
        counts = np.tile([0, 3, 1, 2], COUNT // 6)
        jets = {name: ak.unflatten(BRANCHES[name], counts) for name in ("x", "true_x", "w")}
        path = write(tmp_path / "mc.root", kind, events=jets)
        assert_filled(ids.fill_response(path, "x", "true_x", **BINS, **CUTS, chunk_size=900))
        second = ids.fill_hist(path, "x[1]", bins=RECO[0], cut="len(x) == 2")
        assert_close(second.values(), np.histogram(BRANCHES["x"][5::6], RECO[0])[0], 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reco": "xx"}, "no branch 'xx'. Did you mean 'x'"),
        ({"source": "mc.root"}, "this file has 'events', 'short', 'turned'"),
        ({"source": "no*.root:events"}, "No file matches"),
        ({"source": ["mc.root:events", "./mc.root:events"]}, "listed twice"),
        ({"truth_source": "mc.root:short"}, "6000 and 10 entries.*join"),
        (
            {"truth_source": "mc.root:turned"},
            "different events in the same row",
        ),
        (
            {"truth_source": "mc.root:turned", "join": "event"},
            "event = .* is in the reco tree 6 times",
        ),
        ({"source": "~nobody-at-all/mc.root"}, "does not exist"),
        ({"source": "m\0.root"}, "does not exist"),
        ({"join": "event"}, "truth_source"),
        ({"reco": ["x", "y"]}, "2 reco expressions for 1 axes"),
        ({"weight": "sf"}, "weight 'sf' is missing, NaN"),
    ],
)
def test_bad_trees(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    write("mc.root", events=BRANCHES, short=rows(slice(10)), turned=rows(slice(None, None, -1)))
    with pytest.raises(ids.UnfoldingError, match=message):
        ids.fill_response(
            **{"source": "mc.root:events", "reco": "x", "truth": "true_x", **BINS, **options}
        )


def test_the_command(command, tmp_path):
    path, out = write(tmp_path / "mc.root", events=BRANCHES), tmp_path / "out.root"
    reco = [
        "--reco",
        "x",
        "--reco-bins",
        "0,1,2,3,4,6,8",
        "--reco-cut",
        "x != -999",
        "--weight",
        "w",
    ]
    truth = ["--truth", "true_x", "--truth-bins", "0,2,4,5,8", "--truth-cut", "true_x != -1"]
    status, table, _ = command("fill", f"{path}:events", *reco, *truth, "-o", out)
    assert status == 0
    assert "reco 6 in [0, 8]; truth 4 in [0, 8]" in table
    assert_filled(ids.read_response(f"{out}:response"))
    assert (
        command("fill", path, "--reco", "y", "--reco-bins", "4:-1:7", "-o", out, "--force")[0] == 0
    )
    assert_close(
        ids.read_hist(f"{out}:data").values(), np.histogram(BRANCHES["y"], 4, (-1, 7))[0], 0
    )
    assert (
        "is no binning"
        in command("fill", path, "--reco", "y", "--reco-bins", "4:7", "-o", out, "--force")[2]
    )


def test_a_match_index_without_a_partner_is_a_fake(tmp_path):
    branches = {"pt": [[5.0, 5.0], [5.0]], "gen": [[5.0], []], "match": [[0, -1], [0]]}
    path = write(tmp_path / "mc.root", events={n: ak.Array(v) for n, v in branches.items()})
    response = ids.fill_response(
        path, "pt", "gen[match]", reco_bins=[0, 10], truth_cut="match >= 0"
    )
    assert (response.matrix.values().sum(), response.fakes.values().sum()) == (1, 2)


def test_whole_numbers_fall_in_their_own_bin_of_a_regular_axis():
    for bins in (49, 100, 1000):
        filled = ids.hist_from_arrays(
            np.arange(-1, bins + 1), bins=hist.axis.Regular(bins, 0, bins)
        )
        assert (filled.values(flow=True) == 1).all()


def test_branches_with_awkward_names(tmp_path):
    x = np.array([0.5, 1.5, 1.5])
    path = write(tmp_path / "mc.root", events={"true": x, "pass": x > 1, "p T": x})
    response = ids.fill_response(
        path, "TMath::Abs(`p T`)", "true", reco_bins=[0, 1, 2], reco_cut="`pass`", cut="", weight=2
    )
    assert response.matrix.values().tolist() == [[0, 0], [0, 4]]


def test_the_command_adds_to_a_file(command, tmp_path):
    path, out = write(tmp_path / "mc.root", events=BRANCHES), tmp_path / "out.root"
    data = ["fill", path, "--reco", "y", "--reco-bins", "4:-1:7", "-o", out]
    assert command(*data, "--replicas", 5, "--event-id", "run,event")[0] == 0
    assert "--add" in command(*data, "--truth", "true_y")[2]
    status, added, _ = command(*data, "--truth", "true_y", "--add")
    assert status == 0
    assert "Response" in added
    assert "\ndata" not in added
    assert "already has 'data'" in command(*data, "--add")[2]
    status, added, _ = command(*data, "--add", "--force")
    assert (status, "1 usable object" in added, "Response" in added) == (0, True, False)
    assert not hasattr(ids.read_hist(f"{out}:data"), "replicas")
    assert ids.read_response(f"{out}:response").truth.values().sum() > 0


def test_a_relative_path_means_the_same_on_a_worker(tmp_path, monkeypatch):
    for name, value in (("theirs", 0.5), ("ours", 1.5)):
        (tmp_path / name).mkdir()
        write(tmp_path / name / "mc.root", events={"x": np.full(10, value)})
    monkeypatch.chdir(tmp_path / "ours")
    with ProcessPoolExecutor(1, get_context("spawn"), os.chdir, (tmp_path / "theirs",)) as worker:
        for source in ("mc.root", "m?.root:events", "file://mc.root"):
            filled = ids.fill_hist(source, "x", bins=[0, 1, 2], executor=worker)
            assert filled.values().tolist() == [0, 10]
