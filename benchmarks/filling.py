"""The time and memory of filling from a TTree.

    python benchmarks/filling.py [EVENTS] [single|variations]

"single" times `fill_response` against uproot plus hist, and compares its memory for 10 times the
events. "variations" times one pass for a response and 20 variations against 21 calls, and compares
its memory for 3 tenths of the events. It writes up to 150 bytes per event to a temporary folder.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import hist
import numpy as np
import uproot
from unfolding import hardware, seconds

import idsunfold as ids
from idsunfold.events.engine import Trees, fill_all
from idsunfold.events.requests import Request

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


#: A Z+jet measurement in pT and |y|. Half the variations shift pT, and half a scale factor.
SHIFTS = [{"pt": f"pt_{n}"} for n in range(10)] + [{"sf": f"sf_{n}"} for n in range(10)]


def write_analysis(path, events):
    rng = np.random.default_rng(0)
    with uproot.recreate(path, compression=uproot.ZLIB(1)) as file:
        for start in range(0, events, BASKET):
            branches = {
                "true_pt": rng.exponential(60, BASKET),
                "true_y": rng.normal(0, 1.5, BASKET),
            }
            branches["true_mass"] = rng.normal(91, 8, BASKET)
            for name in ("pt", "y", "mass"):
                branches[name] = branches[f"true_{name}"] * rng.normal(1, 0.05, BASKET)
            branches |= {name: rng.normal(1, 0.1, BASKET) for name in ("w", "sf")}
            for name, new in (pair for shift in SHIFTS for pair in shift.items()):
                branches[new] = branches[name] * rng.normal(1, 0.02, BASKET)
            branches = {name: values.astype("f4") for name, values in branches.items()}
            if start:
                file["events"].extend(branches)
            else:
                file.mktree("events", branches)


def analysis(pt="pt", sf="sf"):
    return {
        "reco": [pt, "abs(y)"],
        "truth": ["true_pt", "abs(true_y)"],
        "reco_bins": [np.geomspace(20, 500, 11), [0, 0.8, 1.6, 2.4]],
        "reco_cut": f"{pt} > 20 && abs(mass - 91) < 15",
        "truth_cut": "true_pt > 20 && abs(true_mass - 91) < 15",
        "weight": "w",
        "reco_weight": f"w * {sf}",
    }


def one_pass(path):
    nominal = Request.response(**analysis())
    requests = dict(enumerate([nominal, *map(nominal.varied, SHIFTS)]))
    return list(fill_all(requests, Trees(path)).values())


def separate_calls(path):
    return [ids.fill_response(path, **analysis(**shift)) for shift in [{}, *SHIFTS]]


def measured(fill, path):
    """The matrices, seconds on the clock and of the CPU, and the peak memory."""
    start = time.perf_counter(), time.process_time()
    responses = fill(path)
    clock, cpu = time.perf_counter() - start[0], time.process_time() - start[1]
    return [response.matrix.values() for response in responses], clock, cpu, peak_memory()


def variations(events):
    with TemporaryDirectory() as folder:
        path = Path(folder, "events.root")
        for count, fills in ((events * 3 // 10, [one_pass]), (events, [one_pass, separate_calls])):
            write_analysis(path, count)
            runs = [in_a_new_process(measured, fill, path) for fill in fills]
            for fill, (_, clock, cpu, memory) in zip(fills, runs, strict=True):
                print(
                    f"{count:,} events, {fill.__name__}: {clock:.1f} s, {cpu:.1f} s of CPU, "
                    f"peak memory {memory:.0f} MiB"
                )
    once, apart = runs
    print(f"ratio {once[1] / apart[1]:.2f}, of CPU {once[2] / apart[2]:.2f}")
    print("equal matrices:", np.array_equal(once[0], apart[0]))


if __name__ == "__main__":
    print(hardware())
    for benchmark in (single, variations):
        if benchmark.__name__ in sys.argv[2:] or len(sys.argv) < 3:
            benchmark(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10_000_000)
