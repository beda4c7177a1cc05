"""The time and memory of filling from a TTree.

    python benchmarks/filling.py [EVENTS]

It times `fill_response` against uproot plus hist, and compares its memory for 10 times the events.
It writes up to 200 bytes per event to a temporary folder.
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import hist
import numpy as np
import uproot
from unfolding import hardware, seconds

import idsunfold as ids

AXIS = hist.axis.Regular(50, 0, 250)
BASKET = 100_000


def write(path, events):
    rng = np.random.default_rng(0)
    with uproot.recreate(
        path, compression=uproot.LZ4(1) if events > 2e7 else uproot.ZLIB(1)
    ) as file:
        tree = file.mktree("events", {"reco": "f4", "truth": "f4", "w": "f4", "event": "i8"})
        for start in range(0, events, BASKET):
            truth = rng.exponential(50, BASKET)
            reco = np.where(rng.random(BASKET) < 0.8, truth * rng.normal(1, 0.1, BASKET), -999)
            event = np.arange(start, start + BASKET)
            tree.extend(
                {"reco": reco, "truth": truth, "w": rng.normal(1, 0.2, BASKET), "event": event}
            )


def ours(path, **options):
    ids.fill_response(
        path, "reco", "truth", reco_bins=AXIS, reco_cut="reco > -999", weight="w", **options
    )


def bare(path):
    """The least that gives the same numbers: one fill, with the misses in the underflow."""
    with uproot.open(path) as file:
        arrays = file["events"].arrays(["reco", "truth", "w"], library="np")
    matrix = hist.Hist(AXIS, AXIS, storage=hist.storage.Weight())
    matrix.fill(arrays["reco"], arrays["truth"], weight=arrays["w"])


def peak(path, joined):
    ours(path, **({"truth_source": path, "join": "event"} if joined else {}))
    return peak_memory()


def peak_memory():
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, ru_maxrss would include the memory of the parent process.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_a_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(function, *arguments).result()


def single(events):
    with TemporaryDirectory() as folder:
        for count in (events, 10 * events):
            path = Path(folder, "events.root")
            write(path, count)
            if count == events:
                filling, baseline = (seconds(fill, path, repeats=5) for fill in (ours, bare))
                print(
                    f"{count:,} events: {filling:.2f} s; uproot and hist {baseline:.2f} s; "
                    f"ratio {filling / baseline:.2f}"
                )
            for joined in (False, True):
                memory = in_a_new_process(peak, path, joined)
                how = ", joined" if joined else ""
                print(f"{count:,} events{how}: peak memory {memory:.0f} MiB")


if __name__ == "__main__":
    print(hardware())
    single(int(float(sys.argv[1])) if len(sys.argv) > 1 else 1_000_000)
