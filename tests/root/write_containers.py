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
# A stand-in with the stored members of TUnfoldBinning, which not every build of ROOT has.
ROOT.gInterpreter.Declare("""
struct TUnfoldBinning : public TNamed {
    TUnfoldBinning *parentNode = nullptr, *childNode = nullptr;
    TUnfoldBinning *nextNode = nullptr, *prevNode = nullptr;
    TObjArray *fAxisList = new TObjArray, *fAxisLabelList = new TObjArray;
    Int_t fHasUnderflow = 0, fHasOverflow = 0, fDistributionSize = 0, fFirstBin = 1, fLastBin = 1;
    ClassDefInlineOverride(TUnfoldBinning, 17)
};
namespace lab {
struct Banded : public TH1D {
    TH1S *fBand = nullptr;
    ClassDefInlineOverride(Banded, 2)
};
struct Grandchild : public Banded {
    double fExposure = 3;
    ClassDefInlineOverride(Grandchild, 1)
};
struct Tag {
    TString fTag = "tag";
    virtual ~Tag() {}
    ClassDefInline(Tag, 1)
};
struct Tagged : public Tag, public TH2F {
    ClassDefInlineOverride(Tagged, 1)
};
struct Bare : public TH3D {
    ClassDefInlineOverride(Bare, 1)
};
struct Means : public TProfile {
    ClassDefInlineOverride(Means, 1)
};
}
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


def derived_classes(made):
    """Each holds the histogram that is named beside it."""
    e = events()
    cube = filled("D", "cube", RECO, e.data, None)
    objects = {"cube": cube, "Means": kept(ROOT.lab.Means())}
    band = filled("S", "band", RECO[:1], e.data[:50, :1], None)
    for name, base in (
        ("Banded", made["data"]),
        ("Grandchild", made["data"]),
        ("Tagged", made["matrix_F"]),
        ("Bare", cube),
    ):
        objects[name] = kept(getattr(ROOT.lab, name)())
        base.Copy(objects[name])
        objects[name].SetName(name)
    objects["Banded"].fBand = band
    # The list's TH1S refers to a class that only the derived object's own member introduces.
    objects["list"] = kept(ROOT.TList())
    for item in (objects["Banded"], kept(band.Clone("after")), objects["Grandchild"]):
        objects["list"].Add(item)
    return objects


def arrays_and_graphs(made):
    counts = array("d", [made["data"].GetBinContent(n + 1) for n in range(len(RECO[0]) - 1)])
    objects = {
        "TVectorD": ROOT.TVectorD(len(counts), counts),
        "TVectorF": ROOT.TVectorF(len(counts), array("f", counts)),
        "column": ROOT.TMatrixD(len(counts), 1, counts),
        "row": ROOT.TMatrixF(1, len(counts), array("f", counts)),
        "exposure": ROOT.TParameter("double")("exposure", 2.5),
    }
    for name in ("efficiency", "purity"):
        objects[name] = made[name].CreateGraph()
    passed, total = (kept(ROOT.TH1D(name, "", 4, array("d", TRUTH[0]))) for name in "pt")
    for number, (some, every) in enumerate([(3, 4), (0, 0), (1, 5), (0, 0)], 1):
        passed.SetBinContent(number, some)
        total.SetBinContent(number, every)
    objects["gaps"] = ROOT.TGraphAsymmErrors(passed, total)
    points = objects["points"] = kept(objects["efficiency"].Clone())
    for number in range(points.GetN()):
        points.SetPointEXlow(number, 0)
        points.SetPointEXhigh(number, 0)

    for name, before in (("shortened", False), ("spoilt", True)):
        shortened = objects[name] = kept(ROOT.TH2D(name, "", 9, 0, 8, 5, 0, 8))
        shortened.Sumw2()
        if before:
            shortened.Fill(7, 7)
        shortened.GetXaxis().Set(len(RECO[0]) - 1, array("d", RECO[0]))
        for x, y, _ in events().data:
            shortened.Fill(x, y)

    for name, nulls in (("null_truth", ["_tru"]), ("null_both", ["_mes", "_tru"])):
        stored = objects[name] = kept(ROOT.RooUnfoldResponse())
        stored._res, stored._mes = made["matrix_D"], made["reco"]
        for member in nulls:
            title, edges = ("truth", TRUTH[0]) if member == "_tru" else ("measured", RECO[0])
            setattr(stored, member, kept(ROOT.TH1D(title, "", len(edges) - 1, 0, 1)))
    return objects


def projections():
    """ROOT's own, of the six axes of three variables, after a cut on two of them."""
    e = events(weighted=True)
    objects = {}
    for kind in ("THnSparseD", "THnD"):
        whole = filled(kind, kind, RECO + TRUTH, np.hstack([e.reco, e.truth]), e.weight)
        for number, title in enumerate(["pt", "y", "z", "true pt", "true y", "true z"]):
            whole.GetAxis(number).SetTitle(title)
        objects[kind] = kept(whole.Clone())
    whole.GetAxis(1).SetRangeUser(3, 8)
    whole.GetAxis(5).SetRange(1, 1)
    objects["projected"] = kept(whole.Projection(3, 0, "E"))
    whole.GetAxis(0).SetRangeUser(1, 4)
    objects["cropped"] = kept(whole.Projection(0, "E"))
    return objects


def binning_node(name, first, edges=(), underflow=0, overflow=0, size=0, children=()):
    node = kept(ROOT.TUnfoldBinning())
    node.SetName(name)
    node.fHasUnderflow, node.fHasOverflow = underflow, overflow
    node.fFirstBin, node.fDistributionSize = first, size
    node.fLastBin = children[-1].fLastBin if children else first + size
    for label, values in zip(("pt", "y"), edges, strict=False):
        node.fAxisList.Add(kept(ROOT.TVectorD(len(values), array("d", values))))
        node.fAxisLabelList.Add(kept(ROOT.TObjString(label)))
    for number, child in enumerate(children):
        child.parentNode = node
        if number:
            child.prevNode, children[number - 1].nextNode = children[number - 1], child
        else:
            node.childNode = child
    return node


def bin_numbers():
    """Two variables as TUnfold has them: pt with an overflow bin, and truth on x.

    The truth's first three numbers are those of a background, which holds the fakes.
    """
    e = events()
    reco_edges, truth_edges = ([[*side[0], np.inf], side[1]] for side in (RECO, TRUTH))
    reco = np.where(e.found, np.floor(flat_bin(reco_edges, e.reco)) + 1, 0)
    truth = np.floor(flat_bin(truth_edges, e.truth)) + 4
    truth = np.where(e.generated & (truth >= 4), truth, 2)
    numbers = [np.arange(n + 1) + 0.5 for n in (13, 21)]
    data = np.floor(flat_bin(reco_edges, e.data)) + 1
    signal = binning_node("signal", 4, TRUTH[:2], overflow=1, size=10)
    detector = binning_node("jets", 1, RECO[:2], overflow=1, size=21)
    return {
        "matrix": filled("D", "matrix", numbers, np.stack([truth, reco], axis=1), None),
        "data": filled("D", "data", numbers[1:], data[:, None], None),
        "detector": binning_node("detector", 1, children=[detector]),
        "generator": binning_node(
            "generator", 1, children=[binning_node("background", 1, size=3), signal]
        ),
    }


def main(path):
    file = ROOT.TFile(path, "recreate", "", 505)
    for ndim, weighted in ((1, False), (1, True), (2, True), (3, False)):
        directory = file.mkdir(f"{ndim}d{'_weighted' * weighted}")
        made = write_problem(ndim, weighted)
        for name, thing in made.items():
            directory.WriteObject(thing, name)
        if (ndim, weighted) == (1, False):
            first = made

    for name, objects in (
        ("derived", derived_classes(first)),
        ("other", arrays_and_graphs(first)),
        ("projections", projections()),
        ("numbers", bin_numbers()),
    ):
        directory = file.mkdir(name)
        for key, thing in objects.items():
            directory.WriteObject(thing, key)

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
        "TMatrixFSym": ROOT.TMatrixFSym(size),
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
