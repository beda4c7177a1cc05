"""Adding to a file changes nothing else, and replacing leaves nothing of the old."""

import multiprocessing
import os
import shutil
import stat
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import hist
import numpy as np
import pytest
import uproot
from helpers import PROJECT, assert_same_hist, histogram, toy

import idsunfold as ids
from idsunfold.io.atomic import replacing
from idsunfold.io.writing import root_file
from idsunfold.io.writing.layout import Layout

X = np.random.default_rng(0).uniform(0, 3, 500)
REPLICATED = {"event_id": np.arange(X.size), "replicas": 30}
PLAIN = histogram([3, 4])
WITH_REPLICAS = ids.hist_from_arrays(X, bins=[0, 1, 2, 3], **REPLICATED)


@pytest.fixture
def path(tmp_path):
    """A file with two cycles of `h`, and `d/h`."""
    with uproot.recreate(tmp_path / "out.root") as file:
        for key in ("h", "h", "d/h"):
            file[key] = histogram([1, 2])
    return tmp_path / "out.root"


def keys(path):
    with uproot.open(path) as file:
        return sorted(file.keys())


def assert_refused(path, match, *arguments, **options):
    before = path.read_bytes()
    with pytest.raises(ids.UnfoldingError, match=match):
        ids.write_root(path, *arguments, **options)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_every_object_that_root_wrote_is_kept(containers, tmp_path):
    path = shutil.copy(containers, tmp_path)
    for _ in range(2):
        ids.write_root(path, toy().response, directory="ours", overwrite=True)
    with uproot.open(containers) as old, uproot.open(path) as new:
        assert [key for key in new.iterkeys() if not key.startswith("ours")] == old.keys()
        assert old.file.streamers.keys() <= new.file.streamers.keys()
        assert old.file.compression == new.file.compression


@pytest.mark.parametrize("name", ["data", "jets/data", "a/b/data"])
def test_replacing_a_histogram_takes_its_replicas(tmp_path, name):
    path, fresh = tmp_path / "out.root", tmp_path / "fresh.root"
    ids.write_root(path, WITH_REPLICAS, directory=name)
    ids.write_root(path, PLAIN, directory=name, overwrite=True)
    ids.write_root(fresh, PLAIN, directory=name)
    assert keys(path) == keys(fresh)


def test_a_directory_replaces_every_cycle_and_a_histogram_a_directory(path):
    ids.write_root(path, {"x": PLAIN}, directory="h", overwrite=True)
    ids.write_root(path, PLAIN, directory="d", overwrite=True)
    assert keys(path) == ["d;1", "h/x;1", "h;1"]


def test_what_is_replaced_is_erased_and_its_space_used_again(path):
    response = ids.response_from_arrays(X, X, reco_bins=np.linspace(0, 3, 200), **REPLICATED)
    sizes = []
    for _ in range(6):
        ids.write_root(path, {"blinded": response}, directory="d/r", overwrite=True)
        sizes.append(path.stat().st_size)
    assert sizes[-1] < 1.2 * sizes[0]
    ids.write_root(path, PLAIN, directory="d/r", overwrite=True)
    assert b"blinded" not in path.read_bytes()
    assert b"TBasket\x08replicas" not in path.read_bytes()


def test_no_object_of_another_name_gives_way(path):
    assert_refused(
        path, "'h' .* is a TH1D, not a directory", PLAIN, directory="h/x", overwrite=True
    )
    ids.write_root(path, {"mine": PLAIN}, directory="data_replicas")
    assert_refused(path, "need the name 'data_replicas'", WITH_REPLICAS, directory="data")
    ids.write_root(path, PLAIN, directory="data", overwrite=True)
    assert "data_replicas/mine;1" in keys(path)


@pytest.mark.parametrize(
    "contents",
    [
        {"a": PLAIN, "a/": PLAIN},
        {"a": PLAIN, "a/b": PLAIN},
        {"a/b": PLAIN, "a": PLAIN},
        {"a": toy().response, "a/truth": PLAIN},
        {"a": WITH_REPLICAS, "a_replicas": PLAIN},
    ],
)
def test_names_that_clash_are_refused(path, contents):
    assert_refused(path, "need the name", contents, overwrite=True)


@pytest.mark.parametrize(
    ("place", "flaw"),
    [
        (lambda layout: layout.objects[0].stop - 1, "the data from byte"),
        (lambda layout: layout.streamers.start + 200, "descriptions of its classes|safely"),
        (lambda layout: layout.records[-1].span.stop - 20, "safely"),
    ],
)
def test_a_damaged_draft_never_takes_the_files_place(path, monkeypatch, place, flaw):
    check_draft = root_file.check_draft

    def after_a_fault_of_the_disk(draft, *arguments):
        content = bytearray(draft.read_bytes())
        content[place(Layout.of(draft))] ^= 0xFF
        draft.write_bytes(content)
        return check_draft(draft, *arguments)

    monkeypatch.setattr(root_file, "check_draft", after_a_fault_of_the_disk)
    assert_refused(path, flaw, PLAIN, directory="new")


def test_a_truncated_file_is_refused(path):
    path.write_bytes(path.read_bytes()[:-30])
    assert_refused(path, "truncated", PLAIN, directory="new")


@pytest.mark.parametrize(
    "pool",
    [
        ThreadPoolExecutor,
        partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn")),
    ],
)
def test_writers_at_once_lose_nothing(tmp_path, pool):
    path, names = tmp_path / "out.root", [f"job{n:02}" for n in range(16)]
    with pool(2) as workers:
        jobs = [workers.submit(ids.write_root, path, PLAIN, directory=name) for name in names]
    assert [job.exception() for job in jobs] == [None] * len(names)
    assert keys(path) == [f"{name};1" for name in names]
    assert list(tmp_path.iterdir()) == [path]


def test_a_program_that_takes_no_lock_is_not_undone(path):
    def write_both():
        with replacing(path, overwrite=True) as draft:
            draft.write_text("ours")
            path.write_text("theirs")

    with pytest.raises(ids.UnfoldingError, match="Another program changed"):
        write_both()
    assert path.read_text() == "theirs"


@pytest.mark.parametrize("directory", [None, "new"])
def test_a_read_only_file_is_refused(path, directory):
    path.chmod(0o444)
    assert_refused(path, "read-only", PLAIN, directory=directory, overwrite=True)


def test_mode_group_and_links_are_kept(path):
    group = 4321 if os.getuid() == 0 else max(os.getgroups(), default=os.getgid())
    os.chown(path, -1, group)
    path.chmod(0o660)
    os.utime(path, (0, 0))
    link = path.with_name("link.root")
    link.symlink_to(path)
    ids.write_root(link, PLAIN, directory="new")
    assert link.is_symlink()
    assert "new;1" in keys(path)
    assert (stat.S_IMODE(path.stat().st_mode), path.stat().st_gid) == (0o660, group)
    assert path.stat().st_mtime > 0


def test_entries_count_the_flow_bins(tmp_path):
    ids.write_root(tmp_path / "out.root", {"h": ids.hist_from_arrays([-1, 0.5, 7], bins=[0, 1])})
    with uproot.open(tmp_path / "out.root") as file:
        assert file["h"].member("fEntries") == 3


@pytest.mark.parametrize("edges", [[0, 1, np.inf], [-np.inf, 0.1, np.inf], [-np.inf, np.inf]])
def test_open_bins_are_read_back_open(tmp_path, edges):
    filled = ids.hist_from_arrays(X, bins=edges)
    ids.write_root(tmp_path / "out.root", {"h": filled})
    assert ids.read_hist(f"{tmp_path}/out.root:h").axes[0].edges.tolist() == edges


def changed(h, change):
    h = histogram(h.values(flow=True), *h.axes, variances=h.variances(flow=True), flow=True)
    return change(h)


@pytest.mark.parametrize(
    "change",
    [
        lambda h: h + h,
        lambda h: h[:: hist.rebin(3)],
        lambda h: h.fill([0.5]),
        lambda h: histogram(h.values(), *h.axes, variances=2 * h.variances()),
    ],
)
def test_a_rewritten_histogram_does_not_get_the_old_replicas(tmp_path, change):
    path = tmp_path / "out.root"
    ids.write_root(path, {"h": WITH_REPLICAS})
    assert hasattr(ids.read_hist(f"{path}:h"), "replicas")
    with uproot.update(path) as file:
        file["h"] = changed(WITH_REPLICAS, change)
    with pytest.warns(ids.UnfoldingWarning, match="no longer belong"):
        assert not hasattr(ids.read_hist(f"{path}:h"), "replicas")


def test_replicas_of_format_1_are_judged_by_their_mean(tmp_path):
    path = shutil.copy(PROJECT / "tests/formats/v1.root", tmp_path)
    data = ids.read_hist(f"{path}:data")
    assert hasattr(data, "replicas")
    with uproot.update(path) as file:
        file["data"] = changed(data, lambda h: h * 2)
    with pytest.warns(ids.UnfoldingWarning, match="no longer belong"):
        assert not hasattr(ids.read_hist(f"{path}:data"), "replicas")


def test_replicas_of_four_axes(tmp_path):
    path, axes = tmp_path / "out.root", [hist.axis.Regular(n, 0, 3) for n in (2, 1, 1, 2)]
    columns = (X, X, X, X[::-1])
    data = ids.hist_from_arrays(columns, bins=axes, **REPLICATED)
    response = ids.response_from_arrays(columns, columns, reco_bins=axes, **REPLICATED)
    ids.write_root(path, {"data": data, "result": ids.unfold(data, response, ids.Bayes())})
    stored, flat = ids.read_result(path).data, ids.read_hist(f"{path}:data")
    assert_same_hist(stored, ids.unfold(data, response, ids.Bayes()).data)
    replicas = data.replicas.replicas.values
    np.testing.assert_array_equal(stored.replicas.replicas.values, replicas)
    np.testing.assert_array_equal(
        flat.replicas.replicas.values[:, 1:-1], replicas[:, replicas.any(axis=0)]
    )
