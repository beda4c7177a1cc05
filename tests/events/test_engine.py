"""Many requests in one pass, against separate calls."""

import os
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import hist
import numpy as np
import pytest
import uproot
from distributed import Client
from helpers import assert_close

import idsunfold as ids
from idsunfold.events.engine import Trees, fill_all
from idsunfold.events.fingerprints import fingerprints
from idsunfold.events.language import functions
from idsunfold.events.loop import event_loop
from idsunfold.events.requests import Request
from idsunfold.events.trees.tree import Tree

EDGES = [0, 1, 2, 4, 9]
BOOTSTRAP = {"event_id": "event", "replicas": 4, "seed": 3}
NOMINAL = {"reco_bins": EDGES, "reco_cut": "hypot(x, y) > 1", "weight": "w"}


def write(path, seed):
    rng = np.random.default_rng(seed)
    truth, y = rng.exponential(2, (2, 900))
    x = truth * rng.normal(1, 0.2, 900)
    branches = {"x": x, "x_up": 1.1 * x, "y": y, "truth": truth, "w": rng.normal(1, 0.3, 900)}
    branches["event"] = np.arange(900) + 1000 * seed
    with uproot.recreate(path) as file:
        for name in ("events", "generated"):
            tree = file.mktree(name, {key: values.dtype for key, values in branches.items()})
            for start in range(0, 900, 100):
                tree.extend({key: values[start : start + 100] for key, values in branches.items()})
    return branches


@pytest.fixture
def source(tmp_path):
    for seed in range(2):
        write(tmp_path / f"mc{seed}.root", seed)
    return f"{tmp_path}/mc?.root:events"


def requests(**pairing):
    nominal = Request.response("x", "truth", **NOMINAL, **BOOTSTRAP, **pairing)
    return {
        "nominal": nominal,
        "scale": nominal.varied({"x": "x_up"}),
        "shift": nominal.varied({"x": "x + 0.1"}, truth_branches={"truth": "truth / 2"}),
        "factor": Request.response("x", "truth", **NOMINAL, **pairing, reco_weight="w * 0.9"),
        "generator": nominal.varied({"w": "w * y"}, truth_branches={"w": "w * y"}),
        "spectrum": Request.spectrum(["x", "y"], bins=[EDGES, EDGES], **BOOTSTRAP),
        "sum": Request.total("w", cut="y > 1"),
    }


def contents(filled):
    parts = (
        [filled] if isinstance(filled, hist.Hist) else [filled.matrix, filled.reco, filled.truth]
    )
    found = [part.view(flow=True).tolist() for part in parts]
    replicas = getattr(parts[-1], "replicas", None)
    return found, replicas and replicas.replicas.values.tolist()


@pytest.mark.parametrize("trees", ["one", "aligned", "joined"])
def test_one_pass_equals_separate_calls_to_the_last_digit(source, monkeypatch, trees):
    monkeypatch.setattr(event_loop, "ENTRIES_PER_TASK", 400)
    truth_source = None if trees == "one" else source.replace(":events", ":generated")
    pairing = {"join": "event"} if trees == "joined" else {}
    with ThreadPoolExecutor(3) as executor:
        filled = fill_all(
            requests(**pairing),
            Trees(source, truth_source),
            chunk_size=250,
            executor=executor,
        )

    def separate(reco="x", truth="truth", **options):
        options = NOMINAL | {"reco_cut": f"hypot({reco}, y) > 1"} | options | pairing
        return ids.fill_response(
            source, reco, truth, truth_source=truth_source, chunk_size=250, **options
        )

    spectrum = ids.fill_hist(source, ["x", "y"], bins=[EDGES] * 2, chunk_size=250, **BOOTSTRAP)
    for key, right in {
        "nominal": separate(**BOOTSTRAP),
        "scale": separate("x_up"),
        "shift": separate("x + 0.1", "truth / 2"),
        "factor": separate(reco_weight="w * 0.9"),
        "generator": separate(weight="w * y"),
        "spectrum": spectrum,
    }.items():
        assert contents(filled[key]) == contents(right), key


def test_sums_over_files_and_tasks(tmp_path, monkeypatch):
    monkeypatch.setattr(event_loop, "ENTRIES_PER_TASK", 400)
    samples = [write(tmp_path / f"{seed}.root", seed) for seed in range(2)]
    wanted = {"x": Request.spectrum("x", bins=EDGES, weight="w"), "sum": requests()["sum"]}
    filled = fill_all(wanted, Trees(f"{tmp_path}/?.root:events"), chunk_size=70)
    x, y, w = (np.concatenate([sample[name] for sample in samples]) for name in "xyw")
    assert_close(filled["x"].values(), np.histogram(x, EDGES, weights=w)[0])
    assert_close(filled["x"].variances(), np.histogram(x, EDGES, weights=w**2)[0])
    assert filled["sum"] == pytest.approx(w[y > 1].sum())


def test_sides_may_share_their_weight_in_only_some_files(tmp_path):
    own, x = write(tmp_path / "a.root", 0), np.array([0.5, 1.5])
    with uproot.recreate(tmp_path / "b.root") as file:
        file.mktree("events", {"x": x, "y": x + 1, "w": np.array([2.0, 3.0])})
        file.mktree("generated", {"truth": x})
    reco, truth = (f"{tmp_path}/?.root:{name}" for name in ("events", "generated"))
    response = ids.fill_response(reco, "x", "truth", truth_source=truth, **NOMINAL)
    right = np.histogram(own["truth"], EDGES, weights=own["w"])[0] + [2, 3, 0, 0]
    assert_close(response.truth.values(), right)


def test_nothing_is_read_or_computed_twice(source, monkeypatch):
    entries, computed = Counter(), []
    read, hypot = Tree.read, functions.OPERATIONS["hypot", 2]

    def counted_read(tree, name, start, stop):
        entries[name] += stop - start
        return read(tree, name, start, stop)

    def counted_hypot(x, y):
        computed.append(x.length)
        return hypot(x, y)

    monkeypatch.setattr(Tree, "read", counted_read)
    monkeypatch.setitem(functions.OPERATIONS, ("hypot", 2), counted_hypot)
    with ThreadPoolExecutor(1) as executor:
        fill_all(requests(), Trees(source), chunk_size=70, executor=executor)
    assert entries == dict.fromkeys(["x", "x_up", "y", "truth", "w", "event"], 1800)
    # Of x, of x_up and of x + 0.1.
    assert sum(computed) == 3 * 1800


def test_messages_name_their_request(source):
    nominal = Request.spectrum("x", bins=EDGES)
    with pytest.raises(ids.UnfoldingError, match=r"^JES: .* has no branch 'xx'"):
        fill_all({"nominal": nominal, "JES": nominal.varied({"xx": "x_up"})}, Trees(source))
    with pytest.warns(ids.UnfoldingWarning, match=r"^odd: .* were NaN"):
        fill_all(
            {"nominal": nominal, "odd": nominal.varied({"x": "(x - 1)**0.5"})},
            Trees(source),
        )


def test_bad_inputs(source):
    for files, message in (([source, source], "listed twice"), ([], "list of files is empty")):
        with pytest.raises(ids.UnfoldingError, match=message):
            fill_all(requests(), Trees(files))
    with pytest.raises(ids.UnfoldingError, match=r"Use LocalEntry\$"):
        ids.fill_hist(source, "Entry$", bins=EDGES)


def test_a_fingerprint_changes_with_what_the_histogram_depends_on(source, tmp_path):
    def of(request, **options):
        return fingerprints({"": request}, Trees(source, **options))[""]

    usual = {"reco": "x", "truth": "truth", **NOMINAL}
    nominal = Request.response(**usual)
    changes = [{"reco": "y"}, {"cut": "y > 1"}, {"truth_bins": [0, 9]}, {"truth_weight": "y"}]
    changes += [{"match": "y"}, {"join": "event"}, BOOTSTRAP, BOOTSTRAP | {"seed": 4}]
    found = [of(Request.response(**usual | change)) for change in [{}, *changes]]
    found += [
        of(nominal.varied({"x": "x_up"})),
        of(nominal.varied({}, truth_branches={"x": "x_up"})),
    ]
    found += [of(nominal, truth_source=source)]
    assert of(nominal) == found[0]

    path = tmp_path / "mc0.root"
    os.utime(path, ns=(0, 0))
    found.append(of(nominal))
    write(path, 0)
    os.utime(path, ns=(0, 0))
    found.append(of(nominal))
    write(tmp_path / "mc2.root", 2)
    found.append(of(nominal))
    assert len(set(found)) == len(found)


def test_a_fingerprint_is_the_same_in_another_process(source):
    code = (
        "from idsunfold.events.fingerprints import *;"
        "print(fingerprints({0: Request.total('w')}, Trees('mc?.root:events'))[0])"
    )
    folder = source.rpartition("/")[0]
    other = subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True)
    assert other.strip() == fingerprints({"sum": Request.total("w")}, Trees(source))["sum"]


def test_axes_are_addressed_by_the_name_that_is_shown(source, tmp_path):
    bins = [hist.axis.Variable(EDGES, label="p_T"), [0, 2, 20]]
    response = ids.fill_response(source, ["x", "y"], ["truth", "abs(y)"], reco_bins=bins)
    data = ids.fill_hist(source, ["x", "y"], bins=bins)
    assert data.project("y") == data.project(1)
    assert data[{"p_T": 0}] == data[0, :]
    ids.write_root(tmp_path / "kept.root", response)
    result = ids.unfold(data, ids.read_response(tmp_path / "kept.root"), ids.Inversion(), toys=20)
    assert_close(result.project("abs(y)").values, result.values.sum(axis=0))
    # hist refuses a name twice, and one that is an argument of its fill.
    assert ids.fill_hist(source, ["x", "x"], bins=[EDGES] * 2).axes.name == ("x", "")
    reserved = hist.axis.Variable(EDGES, label="weight")
    assert ids.fill_hist(source, "w", bins=reserved).axes.label == ("weight",)


def test_a_set_of_weights_equals_its_members_on_any_executor(tmp_path, monkeypatch):
    monkeypatch.setattr(event_loop, "ENTRIES_PER_TASK", 400)
    rng, path = np.random.default_rng(0), tmp_path / "mc.root"
    x, weights = rng.exponential(2, (900, 2)), rng.normal(1, 0.1, (900, 23))
    with uproot.recreate(path) as file:
        tree = file.mktree("events", {"x": ("f8", (2,)), "pdf": ("f8", (23,))})
        for start in range(0, 900, 100):
            tree.extend({"x": x[start : start + 100], "pdf": weights[start : start + 100]})
    options = {"bins": EDGES, "define": {"big": "x[x > 1]"}}
    wanted = {n: Request.spectrum("big", weight=f"pdf[{n}]", **options) for n in range(23)}
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        remote = fill_all(wanted, Trees(path), chunk_size=250, executor=client)
    for n, filled in fill_all(wanted, Trees(path), chunk_size=250).items():
        per_object = weights[:, [n]] * (x > 1)
        assert_close(filled.values(), np.histogram(x, EDGES, weights=per_object)[0])
        assert_close(filled.variances(), np.histogram(x, EDGES, weights=per_object**2)[0])
        assert contents(filled) == contents(remote[n])
    alone = ids.fill_hist(path, "big", weight="pdf[22]", chunk_size=250, **options)
    assert contents(alone) == contents(remote[22])
