"""Writes one problem in every ROOT container, with real ROOT.

    python tests/root/write_containers.py tests/io/containers.root

The ROOT session of nox runs it afresh; the other tests read the stored copy.
"""

import sys
from array import array
from pathlib import Path

import numpy as np
import ROOT

sys.path.insert(0, str(Path(__file__).parent.parent))
from problems import RECO, TRUTH, WIDE_BINS, events, wide_points

ROOT.TH1.AddDirectory(False)
# A stand-in with the stored members of the old RooUnfoldResponse.
ROOT.gInterpreter.Declare("""
struct RooUnfoldResponse : public TNamed {
    Int_t _mdim = 0, _tdim = 0, _nm = 0, _nt = 0;
    TH1 *_mes = nullptr, *_fak = nullptr, *_tru = nullptr;
    TH2 *_res = nullptr;
    Int_t _overflow = 0;
    ClassDefInlineOverride(RooUnfoldResponse, 1)
};
""")


def kept(thing):
    ROOT.SetOwnership(thing, False)
    return thing


def filled(kind, name, edges, points, weights):
    if kind.startswith("THn"):
        limits = [array("d", [e[end] for e in edges]) for end in (0, -1)]
        bins = array("i", [len(e) - 1 for e in edges])
        # A small chunk size makes a sparse histogram span several chunks.
        made = getattr(ROOT, kind)(name, "", len(edges), bins, *limits, *[7] * ("Sparse" in kind))
        for number, e in enumerate(edges):
            if np.ptp(np.diff(e)):
                made.SetBinEdges(number, array("d", e))
    else:
        axes = [part for e in edges for part in (len(e) - 1, array("d", e))]
        made = getattr(ROOT, f"TH{len(edges)}{kind}")(name, "", *axes)
    if weights is not None:
        made.Sumw2()
    for n, point in enumerate(points):
        arguments = [array("d", point)] if kind.startswith("THn") else point
        made.Fill(*arguments, 1.0 if weights is None else weights[n])
    return kept(made)


def flat_bin(edges, points):
    """The bin with the first axis running fastest, plus a half; -1 out of range."""
    places = [np.digitize(points[:, n], e) - 1 for n, e in enumerate(edges)]
    shape = [len(e) - 1 for e in edges]
    inside = np.all([(p >= 0) & (p < n) for p, n in zip(places, shape, strict=True)], axis=0)
    return np.where(inside, np.ravel_multi_index(places, shape, "clip", "F") + 0.5, -1)


def write_problem(ndim, weighted):
    e, reco_edges, truth_edges = events(weighted), RECO[:ndim], TRUTH[:ndim]
    both, w = e.found & e.generated, e.weight if weighted else None

    def make(kind, name, edges, points, chosen):
        return filled(kind, name, edges, points[chosen], None if w is None else w[chosen])

    reco, truth = e.reco[:, :ndim], e.truth[:, :ndim]
    pairs, all_edges = np.hstack([reco, truth]), reco_edges + truth_edges
    made = {
        "data": filled("D", "data", reco_edges, e.data[:, :ndim], None),
        "reco": make("D", "reco", reco_edges, reco, e.found),
        "truth": make("D", "truth", truth_edges, truth, e.generated),
        "sparse_truth": make("THnSparseD", "sparse_truth", truth_edges, truth, e.generated),
        "sparse_turned": make(
            "THnSparseD", "t", truth_edges + reco_edges, np.hstack([truth, reco]), both
        ),
    }
    for kind in ("THnSparseD", "THnSparseF", "THnD", "THnF", *["D", "F"] * (ndim == 1)):
        made[f"matrix_{kind}"] = make(kind, f"matrix_{kind}", all_edges, pairs, both)
    for name, own, other, total in (
        ("efficiency", (truth_edges, truth), (reco_edges, reco), "truth"),
        ("purity", (reco_edges, reco), (truth_edges, truth), "reco"),
    ):
        passed = make("D", "passed", *own, both & (flat_bin(*other) > 0))
        made[name] = kept(ROOT.TEfficiency(passed, made[total]))

    for overflow in range(1 + (ndim == 1)):
        stored = made[f"roounfold{'_overflow' * overflow}"] = kept(ROOT.RooUnfoldResponse())
        stored._mes, stored._tru, stored._overflow = made["reco"], made["truth"], overflow
        stored._fak = make("D", "fakes", reco_edges, reco, e.found & ~e.generated)
        if ndim == 1:
            stored._res = made["matrix_D"]
        else:
            numbers = [
                np.arange(np.prod([len(a) - 1 for a in s]) + 1.0) for s in (reco_edges, truth_edges)
            ]
            flat = np.stack([flat_bin(reco_edges, reco), flat_bin(truth_edges, truth)], axis=1)
            stored._res = make("D", "flat", numbers, flat, both)
    return made


def main(path):
    file = ROOT.TFile(path, "recreate", "", 505)
    for ndim, weighted in ((1, False), (1, True), (2, True), (3, False)):
        directory = file.mkdir(f"{ndim}d{'_weighted' * weighted}")
        made = write_problem(ndim, weighted)
        for name, thing in made.items():
            directory.WriteObject(thing, name)
        if (ndim, weighted) == (1, False):
            first = made

    inner, middle, outer = kept(ROOT.TObjArray()), kept(ROOT.TList()), kept(ROOT.TList())
    inner.SetName("pt: all")
    middle.SetName("jets")
    inner.Add(first["data"])
    inner.AddAtAndExpand(first["matrix_THnSparseD"], 3)
    middle.Add(inner)
    outer.Add(middle)
    file.mkdir("tâche 1").WriteTObject(outer, "output")

    file.WriteObject(first["roounfold"], "cycled")
    file.WriteObject(first["data"], "cycled")
    canvas = kept(ROOT.TCanvas("canvas"))
    file.WriteObject(canvas, "canvas")
    file.WriteObject(kept(ROOT.TProfile("profile", "", 3, 0, 1)), "profile")
    wide = [np.arange(n + 1.0) for n in WIDE_BINS]
    file.WriteObject(filled("THnSparseD", "wide", wide, wide_points(), None), "wide")
    huge = [np.arange(40_001.0)] * 2
    file.WriteObject(filled("THnSparseF", "huge", huge, [(1.0, 2.0)], None), "huge")

    size = len(RECO[0]) - 1
    errors = np.sqrt([first["data"].GetBinContent(n + 1) for n in range(size)])
    covariance = np.outer(errors, errors) * 0.4 ** np.abs(np.subtract.outer(*[range(size)] * 2))
    matrices = {
        "TMatrixD": ROOT.TMatrixD(size, size),
        "TMatrixF": ROOT.TMatrixF(size, size),
        "TMatrixDSym": ROOT.TMatrixDSym(size),
    }
    for name, matrix in matrices.items():
        for (row, column), value in np.ndenumerate(covariance):
            matrix[row][column] = value
        file.WriteObject(matrix, name)
    file.WriteObject(ROOT.TH2D(matrices["TMatrixD"]), "TH2D")
    oblong = ROOT.TMatrixD(2, 3)
    oblong[0][2] = 5.0
    file.WriteObject(oblong, "oblong")
    file.Close()


if __name__ == "__main__":
    ROOT.gROOT.SetBatch(True)
    main(sys.argv[1])
