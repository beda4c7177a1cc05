"""A seed gives one result, whoever runs the toys."""

import os
import pty
import select
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import uproot
from distributed import Client, LocalCluster
from helpers import DATA, assert_same_response, assert_same_result, toy

import idsunfold as ids

ARGUMENTS = {
    "toys": 3000,
    "seed": 5,
    "systematics": {"set": ids.VariationSet([toy(n).response for n in range(5)])},
}
SIMPLE = ["--data", f"{DATA}/simple.root:data", "--response", f"{DATA}/simple.root:matrix"]


def unfolded(executor=None):
    return ids.unfold(*toy().inputs, ids.IDS(iterations=3), **ARGUMENTS, executor=executor)


@pytest.fixture(scope="module")
def client():
    # A free port, since two test processes may each start a cluster.
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def test_threads_and_processes(monkeypatch):
    right = unfolded()
    for executor in (ThreadPoolExecutor(5), ProcessPoolExecutor(2, get_context("spawn"))):
        with executor:
            assert_same_result(unfolded(executor), right)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert_same_result(unfolded(), right)
    with pytest.raises(ids.UnfoldingError, match="executor must be"):
        unfolded(4)


def test_dask_for_toys_filling_and_the_command(client, command, tmp_path):
    assert_same_result(unfolded(client), unfolded())
    for n in range(3):
        with uproot.recreate(tmp_path / f"mc{n}.root") as file:
            file.mktree("events", {"x": np.random.default_rng(n).random(99)})
    filled = [
        ids.fill_response(tmp_path / "mc*.root", "x**2", "x", reco_bins=[0, 0.5, 1], executor=e)
        for e in (client, None)
    ]
    assert_same_response(*filled)
    with pytest.raises(ids.UnfoldingError, match="no branch 'y'"):
        ids.fill_hist(tmp_path / "mc*.root", "y", bins=[0, 1], executor=client)
    for name, more in (("here", []), ("there", ["--scheduler", client.scheduler.address])):
        assert command("unfold", *SIMPLE, "--toys", 300, "-o", tmp_path / name, *more)[0] == 0
    assert_same_result(ids.read_result(tmp_path / "there"), ids.read_result(tmp_path / "here"))


def test_a_dask_worker_lost_in_mid_run(client):
    example, method = ids.simple_example(), ids.IDS(iterations=30)
    address, victim = next(iter(client.run(os.getpid).items()))
    killed_while_busy = []

    def kill():
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            if len(client.processing()[address]) > 1 and client.has_what()[address]:
                os.kill(victim, signal.SIGKILL)
                killed_while_busy.append(True)
                return
            time.sleep(0.01)

    killer = threading.Thread(target=kill)
    killer.start()
    result = ids.unfold(example.data, example.response, method, toys=2000, executor=client)
    killer.join()
    assert killed_while_busy
    assert_same_result(result, ids.unfold(example.data, example.response, method, toys=2000))
    client.wait_for_workers(2)


def test_ctrl_c_at_the_progress_bar_leaves_no_file(tmp_path):
    """The run would take hours, so it ends here only if it is interrupted."""
    ours, theirs = pty.openpty()
    arguments = [
        "unfold",
        *SIMPLE,
        "--iterations",
        "300",
        "--toys",
        "1000000",
        "-o",
        tmp_path / "out.root",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "idsunfold", *arguments],
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            shown = b""
            while b"Toys" not in shown:
                assert select.select([ours], [], [], 120)[0], "no progress bar appeared"
                shown += os.read(ours, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == 130
            assert b"Traceback" not in os.read(ours, 65536)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
    assert not list(tmp_path.iterdir())
