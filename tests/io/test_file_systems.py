"""Writing on file systems that lack an operation, and beside jobs that have died."""

import errno
import os
import stat
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import idsunfold as ids
from idsunfold.io import locks
from idsunfold.io.atomic import check_distinct, replacing, replacing_in

HISTOGRAM = {"h": ids.hist_from_arrays([0.5], bins=[0, 1])}


def refuse(monkeypatch, names, number):
    def refused(*arguments, **options):
        raise OSError(number, os.strerror(number))

    for name in names:
        monkeypatch.setattr(name, refused)


@pytest.mark.parametrize("number", [errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS, 524])
@pytest.mark.parametrize("rename", [[], ["os.replace", "os.rename"]])
def test_only_reading_and_writing_are_needed(tmp_path, monkeypatch, number, rename):
    path = tmp_path / "out.root"
    os.close(os.open(path, os.O_CREAT, 0o600))
    lacking = [f"os.{name}" for name in ("chmod", "fchmod", "chown", "utime", "fsync", "link")]
    refuse(monkeypatch, ["fcntl.flock", *lacking, *rename], number)
    ids.write_root(path, HISTOGRAM, overwrite=True)
    ids.write_root(path, HISTOGRAM, directory="more")
    for text in ("old", "new"):
        with replacing_in(tmp_path / "folder", True, lambda folder: []) as drafts:
            (drafts / "a").write_text(text)
    assert [ids.read_hist(f"{path}:{key}").values() for key in ("h", "more/h")] == [1, 1]
    assert (tmp_path / "folder/a").read_text() == "new"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert sorted(file.name for file in tmp_path.rglob("*")) == ["a", "folder", "out.root"]


def test_a_full_disk_is_still_an_error(tmp_path, monkeypatch):
    refuse(monkeypatch, ["os.fsync"], errno.ENOSPC)
    with pytest.raises(ids.UnfoldingError, match="No space"):
        ids.write_root(tmp_path / "out.root", HISTOGRAM)
    assert not list(tmp_path.iterdir())


def lock_of(path):
    with replacing(path, overwrite=True) as draft:
        draft.write_text("old")
        (lock,) = path.parent.glob("*.lock")
        return lock, lock.read_text()


def test_the_lock_of_a_dead_job_here_goes_at_once(tmp_path, monkeypatch):
    lock, text = lock_of(tmp_path / "out")
    with subprocess.Popen([sys.executable, "-c", ""]) as job:
        lock.write_text(text.replace(f"\n{os.getpid()}\n", f"\n{job.pid}\n"))
    monkeypatch.setattr(locks, "LONGEST_WAIT", 5)
    ids.write_root(tmp_path / "out", HISTOGRAM, overwrite=True)
    assert not lock.exists()


def test_the_lock_of_a_silent_job_elsewhere_is_named_and_removed(tmp_path, monkeypatch, capsys):
    lock, _ = lock_of(tmp_path / "out")
    lock.write_text("another node\n1\ntoken\n")
    monkeypatch.setattr(locks, "SILENCE", 0.2)
    monkeypatch.setattr(locks, "PATIENCE", 0)
    ids.write_root(tmp_path / "out", HISTOGRAM, overwrite=True)
    assert str(lock) in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [tmp_path / "out"]


def test_a_living_job_shows_it_and_keeps_its_lock(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "HEARTBEAT", 0.01)
    monkeypatch.setattr(locks, "LONGEST_WAIT", 0.1)
    lock, _ = lock_of(tmp_path / "out")
    with replacing(tmp_path / "out", overwrite=True) as draft, ThreadPoolExecutor() as pool:
        draft.write_text("ours")
        other = pool.submit(ids.write_root, tmp_path / "out", HISTOGRAM, overwrite=True)
        assert str(lock) in str(other.exception())
        while not lock.read_text().endswith("."):
            time.sleep(0.01)
    assert (tmp_path / "out").read_text() == "ours"


def test_a_job_that_lost_its_lock_writes_nothing(tmp_path):
    lock, _ = lock_of(tmp_path / "out")

    def write():
        with replacing(tmp_path / "out", overwrite=True) as draft:
            draft.write_text("new")
            lock.write_text("theirs")

    with pytest.raises(ids.UnfoldingError, match="taken over"):
        write()
    assert ((tmp_path / "out").read_text(), lock.read_text()) == ("old", "theirs")


def test_names_that_differ_in_case_clash_only_where_it_is_ignored(tmp_path, monkeypatch):
    outputs = [tmp_path / "new/Out.root", tmp_path / "NEW/out.root"]
    check_distinct(outputs, [])

    def exists(path):
        return any(other.name.lower() == path.name.lower() for other in path.parent.iterdir())

    monkeypatch.setattr(Path, "exists", exists)
    with pytest.raises(ids.UnfoldingError, match="also another output"):
        check_distinct(outputs, [])
    with pytest.raises(ids.UnfoldingError, match="also an input"):
        check_distinct(outputs[:1], [str(outputs[1])])


def test_another_name_of_an_input_is_refused(tmp_path):
    (tmp_path / "data.root").touch()
    (tmp_path / "link.root").hardlink_to(tmp_path / "data.root")
    with pytest.raises(ids.UnfoldingError, match="also an input"):
        check_distinct([tmp_path / "link.root"], [str(tmp_path / "data.root")])
