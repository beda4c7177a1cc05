"""Three jet responses, each with 20 variations of the jets' scale and 100 PDF weights.

    python benchmarks/trees.py [EVENTS] [memory]

It times a whole `run_analysis` on one file of 2 million events: on two cores and on one, and with
1,000 replicas. Beside it, it times the bare reading of the branches and, if ROOT is installed,
RDataFrame with `Vary`, whose histograms must equal ours. Each runs in a new process. With "memory",
it only fills ten times the events. It writes up to 500 bytes per event to a temporary folder.
"""

import os
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import awkward as ak
import numpy as np
import uproot
from filling import in_a_new_process, peak_memory
from unfolding import hardware

import idsunfold as ids
from idsunfold.workflow.file.document import read_document, validated
from idsunfold.workflow.file.entries import RESPONSE
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.templates import added_up
from idsunfold.workflow.plan import Plan

BASKET, SOURCES, WEIGHTS = 50_000, 10, 100
#: A shared machine's speed varies, so the short tasks take turns.
TURNS = 5
EDGES = {
    "leading": [30, 40, 52, 67, 85, 110, 140, 180, 230, 300, 400],
    "ht": [30, 60, 100, 150, 210, 280, 360, 450, 560, 700, 900],
    "inclusive": [30, 40, 52, 67, 85, 110, 140, 180, 230, 300, 400],
}
#: Each source has its own size and its own slope in η.
SCALE = "Jet_pt * (1 + {direction} * 0.001 * ({name} + abs(Jet_eta)))"
ANALYSIS = f"""
version: 1
samples: {{data: data.root, signal: signal.root, tree: Events REPLICAS}}
define:
  jets: Jet[Jet.pt > 30 && abs(Jet.eta) < 2.4]
  genjets: GenJet[GenJet.pt > 30 && abs(GenJet.eta) < 2.4]
selection: {{weight: genWeight}}
observables:
  leading: {{reco: "max(jets.pt)", truth: "max(genjets.pt)", edges: {EDGES["leading"]}}}
  ht: {{reco: sum(jets.pt), truth: sum(genjets.pt), edges: {EDGES["ht"]}}}
  inclusive: {{reco: jets.pt, truth: genjets.pt, edges: {EDGES["inclusive"]}}}
defaults:
  toys: 100
  systematics:
    - {{name: {list(range(SOURCES))}, branches: {{Jet_pt: "{SCALE}"}}, directions: [1, -1]}}
    - {{name: pdf, weight: "genWeight * LHEPdfWeight[{{member}}]", members: 0..{WEIGHTS - 1}}}
spectra:
  leading: {{observables: leading}}
  ht: {{observables: ht}}
  inclusive: {{observables: inclusive, selection: {{match: jets.genJetIdx}}}}
"""
BRANCHES = ["Jet_pt", "Jet_eta", "Jet_genJetIdx", "GenJet_pt", "GenJet_eta"]
BRANCHES += ["genWeight", "LHEPdfWeight"]


def events(rng, first):
    true_jets = 1 + rng.poisson(3, BASKET)
    size = true_jets.sum()
    pt, eta = 15 + 90 * rng.pareto(3.5, size), rng.normal(0, 1.6, size)
    true = ak.unflatten(ak.zip({"pt": pt.astype("f4"), "eta": eta.astype("f4")}), true_jets)
    index = ak.flatten(ak.local_index(true)).to_numpy()
    seen = {
        "pt": (pt * rng.normal(1, 0.1, size)).astype("f4"),
        "eta": (eta + rng.normal(0, 0.02, size)).astype("f4"),
        "genJetIdx": np.where(rng.random(size) < 0.03, -1, index).astype("i4"),
    }
    found = ak.unflatten(rng.random(size) < 0.95, true_jets)
    # NanoAOD keeps 14 bits of each weight.
    weights = np.round(rng.normal(1, 0.03, BASKET * WEIGHTS) * 2**13).astype("f4") / 2**13
    return {
        "event": np.arange(first, first + BASKET),
        "Jet": ak.unflatten(ak.zip(seen), true_jets)[found],
        "GenJet": true,
        "genWeight": rng.choice([1, -1], BASKET, p=[0.95, 0.05]).astype("f4"),
        "LHEPdfWeight": ak.unflatten(weights, np.full(BASKET, WEIGHTS)),
    }


def write(path, count, seed):
    """A file that is only for the memory repeats its events, and is not compressed."""
    rng, is_large = np.random.default_rng(seed), count > 5e6
    with uproot.recreate(path, compression=None if is_large else uproot.ZLIB(1)) as file:
        basket = events(rng, 0)
        file.mktree("Events", basket)
        for first in range(BASKET, count, BASKET):
            file["Events"].extend(basket if is_large else events(rng, first))


def ours(folder, cores=2, replicas=0, kept=False):
    os.environ["OMP_NUM_THREADS"] = str(cores)
    keys = f", replicas: {replicas}, event_id: event" if replicas else ""
    path, cache = folder / "jets.yaml", folder / "jets_histograms.npz"
    path.write_text(ANALYSIS.replace("REPLICAS", keys))
    if not kept:
        cache.unlink(missing_ok=True)
    run_analysis, start = ids.run_analysis, time.perf_counter()
    run_analysis(path, overwrite=True)
    return time.perf_counter() - start, peak_memory()


def our_histograms(folder):
    """Of the last run: for each spectrum and variation, the matrix and the totals of both sides."""
    document, cache = read_document(folder / "jets.yaml"), Cache(folder / "jets_histograms.npz")
    plan, found = Plan.of(document, validated(document)), {}
    cache.fill(plan.jobs, None)
    for name, unfolding in plan.unfoldings.items():
        inputs = unfolding.inputs()
        responses = [added_up(unfolding.entry, RESPONSE, own[RESPONSE], cache) for own in inputs]
        found[name] = [
            np.concatenate([part.values().ravel() for part in (own.matrix, own.reco, own.truth)])
            for own in responses
        ]
    return found


def reading(folder):
    start = time.perf_counter()
    with uproot.open(folder / "signal.root", array_cache=None) as file:
        for _ in file["Events"].iterate(BRANCHES, step_size=2 * BASKET):
            pass
    return time.perf_counter() - start, peak_memory()


#: Each side's value for each pair or lone object. What is missing goes into the underflow.
PAIRS = """
using namespace ROOT;
std::array<RVecD, 2> pairs(const RVecD &pt, const RVecI &good, const RVecI &index,
                           const RVecF &true_pt, const RVecI &true_good) {
    RVecD reco, truth;
    RVecI taken(true_pt.size(), 0);
    for (size_t i = 0; i < pt.size(); i++) {
        if (!good[i]) continue;
        bool matched = index[i] >= 0 && true_good[index[i]];
        reco.push_back(pt[i]);
        truth.push_back(matched ? true_pt[index[i]] : -1);
        if (matched) taken[index[i]] = 1;
    }
    for (size_t i = 0; i < true_pt.size(); i++)
        if (true_good[i] && !taken[i]) { reco.push_back(-1); truth.push_back(true_pt[i]); }
    return {reco, truth};
}
"""


def rdataframe(folder):
    import ROOT

    ROOT.EnableImplicitMT(2)
    ROOT.gInterpreter.Declare(PAIRS)
    start = time.perf_counter()
    scales = [
        f"pt * (1 + {direction} * 0.001 * ({source} + RVecD(abs(Jet_eta))))"
        for source in range(SOURCES)
        for direction in (1, -1)
    ]
    frame = (
        ROOT.RDataFrame("Events", str(folder / "signal.root"))
        .Define("pt", "RVecD(Jet_pt)")
        .Vary("pt", f"ROOT::RVec<ROOT::RVecD>{{{', '.join(scales)}}}", len(scales), "scale")
        .Define("w", "double(genWeight)")
        .Vary("w", "w * RVecD(LHEPdfWeight)", WEIGHTS, "pdf")
        .Define("good", "pt > 30 && abs(Jet_eta) < 2.4")
        .Define("true_good", "GenJet_pt > 30 && abs(GenJet_eta) < 2.4")
        .Define("jets", "pt[good]")
        .Define("true_jets", "RVecD(GenJet_pt[true_good])")
        .Define("leading", "jets.empty() ? -1. : Max(jets)")
        .Define("true_leading", "true_jets.empty() ? -1. : Max(true_jets)")
        .Define("ht", "Sum(jets)")
        .Define("true_ht", "Sum(true_jets)")
        .Define("both", "pairs(pt, good, Jet_genJetIdx, GenJet_pt, true_good)")
        .Define("inclusive", "both[0]")
        .Define("true_inclusive", "both[1]")
    )
    booked = {}
    for name, edges in EDGES.items():
        axis = len(edges) - 1, np.array(edges, float)
        matrix = frame.Histo2D((name, "", *axis, *axis), name, f"true_{name}", "w")
        booked[name] = ROOT.RDF.Experimental.VariationsFor(matrix)
    keys = ["nominal", *(f"scale:{n}" for n in range(len(scales)))]
    keys += [f"pdf:{n}" for n in range(WEIGHTS)]
    matrices = {name: [own[key] for key in keys] for name, own in booked.items()}
    seconds = time.perf_counter() - start
    return seconds, peak_memory(), {name: list(map(parts, own)) for name, own in matrices.items()}


def parts(histogram):
    bins = range(histogram.GetNbinsX() + 2)
    cells = np.array([[histogram.GetBinContent(x, y) for y in bins] for x in bins])
    return np.concatenate([cells[1:-1, 1:-1].ravel(), cells.sum(1)[1:-1], cells.sum(0)[1:-1]])


def shown(name, function, *arguments):
    seconds, memory, *rest = in_a_new_process(function, *arguments)
    print(f"{name}: {seconds:.1f} s, peak memory {memory:.0f} MiB", flush=True)
    return (seconds, *rest) if rest else seconds


def times(folder):
    tasks = {
        "Reading the branches": (reading, folder),
        "idsunfold on one core": (ours, folder, 1),
        "idsunfold on two cores": (ours, folder, 2),
        "idsunfold with the histograms kept, so without filling": (ours, folder, 1, 0, True),
    }
    turns = [[shown(name, *task) for name, task in tasks.items()] for _ in range(TURNS)]
    bare, one, two, rest = np.median(turns, axis=0)
    print(f"Medians, in this order: {bare:.1f} s, {one:.1f} s, {two:.1f} s, {rest:.1f} s")
    print(f"Over the reading: {two / bare:.2f}. Gain from the second core: {one / two:.2f}")
    print(f"That gain in the filling alone: {(one - rest) / (two - rest):.2f}")
    if find_spec("ROOT"):
        seconds, theirs = shown("RDataFrame on two cores", rdataframe, folder)
        found = our_histograms(folder)
        equal = all(np.allclose(found[name], theirs[name], rtol=1e-9, atol=1e-6) for name in EDGES)
        print(f"Speed-up: {seconds / two:.1f}. Equal histograms: {equal}")
    shown("idsunfold with 1,000 replicas", ours, folder, 2, 1000)


if __name__ == "__main__":
    print(hardware())
    numbers = [word for word in sys.argv[1:] if word != "memory"]
    count = int(float(numbers[0])) if numbers else 2_000_000
    with TemporaryDirectory() as name:
        folder, count = Path(name), count * (10 if "memory" in sys.argv else 1)
        write(folder / "data.root", BASKET, seed=0)
        write(folder / "signal.root", count, seed=1)
        print(f"{count:,} events")
        if "memory" in sys.argv:
            shown("idsunfold on two cores", ours, folder)
        else:
            times(folder)
