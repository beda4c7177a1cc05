from array import array

import hist
import numpy as np
import pytest
from helpers import quiet

import idsunfold as ids

pytestmark = pytest.mark.root


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("storage", "CSILFD")
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_every_storage_type(root, tmp_path, ndim, storage, weighted):
    limits = [value for bins in (4, 3, 2)[:ndim] for value in (bins, 0.0, 1.0)]
    made = getattr(root, f"TH{ndim}{storage}")("h", "title;x_{1};y;z", *limits)
    if weighted:
        made.Sumw2()
    for point in np.random.default_rng(0).uniform(-0.2, 1.2, (60, ndim)):
        made.Fill(*point, 2.0 if weighted else 1.0)
    with root.TFile.Open(str(tmp_path / "in.root"), "recreate") as file:
        file.WriteObject(made, "h")

    read = ids.read_hist(f"{tmp_path}/in.root:h")
    assert (read.label, read.axes[0].label) == ("title", "x_{1}")
    assert read.values(flow=True).sum() == 60 * (1 + weighted)
    for place, value in np.ndenumerate(read.values(flow=True)):
        assert value == made.GetBinContent(*place)
        assert read.variances(flow=True)[place] == pytest.approx(made.GetBinError(*place) ** 2)


def test_pyroot_objects_in_memory(root):
    limits = array("i", [3, 2]), array("d", [0, 0]), array("d", [3, 2])
    edges = array("d", [0, 1, 2, 3])
    made = [
        root.TH2D("a", "", 3, edges, 2, 0, 2),
        *(k("b", "", 2, *limits) for k in (root.THnSparseD, root.THnD)),
    ]
    right = hist.Hist.new.Reg(3, 0, 3).Reg(2, 0, 2).Weight()
    points = np.random.default_rng(0).uniform(-0.5, 3.5, (200, 3))
    right.fill(points[:, 0], points[:, 1], weight=points[:, 2] + 1)
    for histogram in made:
        histogram.Sumw2()
        for x, y, w in points:
            histogram.Fill(*([x, y] if histogram is made[0] else [array("d", [x, y])]), w + 1)
        matrix = ids.Response(histogram).matrix
        np.testing.assert_allclose(matrix.values(flow=True), right.values(flow=True))
        np.testing.assert_allclose(matrix.variances(flow=True), right.variances(flow=True))
    with pytest.raises(ids.UnfoldingError, match="is a profile"):
        ids.read_hist(root.TProfile("p", "", 3, 0, 1))


def test_trees_and_rntuples_that_root_wrote(root, tmp_path):
    frame = root.RDataFrame(3000).Define("x", "float(rdfentry_ % 10)")
    frame = frame.Define("jets", "ROOT::RVecD(rdfentry_ % 3, x)")
    options = root.RDF.RSnapshotOptions()
    for kind in ("kTTree", "kRNTuple"):
        options.fOutputFormat = getattr(root.RDF.ESnapshotOutputFormat, kind)
        frame.Snapshot("events", str(tmp_path / f"{kind}.root"), ["x", "jets"], options)
        filled = ids.fill_hist(
            tmp_path / f"{kind}.root", "jets", bins=[0, 4, 10], cut="x > 0", chunk_size=700
        )
        assert filled.values().tolist() == [900, 1800]


def test_labels_in_order_of_first_appearance_and_buffers(root, tmp_path):
    matrix, data = root.TH2D("matrix", "", 4, 0, 4, 4, 0, 4), root.TH1D("data", "", 6, 0, 6)
    for label in ("ee", "mm", "em"):
        for _ in range(5000):
            matrix.Fill(label, label, 1.0)
    for label, events in (("em", 30), ("ee", 10), ("mm", 20)):
        for _ in range(events):
            data.Fill(label, 1.0)
    buffered = root.TH1D("buffered", "", 3, 0, 3)
    buffered.SetBuffer(100)
    buffered.Fill(1.0)
    with root.TFile.Open(str(tmp_path / "in.root"), "recreate") as file:
        for histogram in (matrix, data, buffered):
            file.WriteObject(histogram, histogram.GetName())
    path = tmp_path / "in.root"
    result = ids.unfold(ids.read_hist(f"{path}:data"), ids.read_response(f"{path}:matrix"), toys=0)
    assert result.values == pytest.approx([10, 20, 30, 0])
    with pytest.raises(ids.UnfoldingError, match="BufferEmpty"):
        ids.read_hist(f"{path}:buffered")
    assert ids.read_hist(buffered).values().tolist() == [0, 1, 0]


def test_a_derived_class_in_memory(root):
    root.gInterpreter.Declare(
        "struct WithExposure : TH1F { double exposure; ClassDefInlineOverride(WithExposure, 1) };"
    )
    made = root.WithExposure()
    made.SetBins(3, 0, 3)
    made.Fill(1.5, 2.0)
    with pytest.warns(ids.UnfoldingWarning, match="WithExposure is read as its base, a TH1F"):
        read = ids.read_hist(made)
    assert (read.values().tolist(), read.variances().tolist()) == ([0, 2, 0], [0, 4, 0])


def test_random_selections_of_a_thnsparse(root, tmp_path):
    rng, bins = np.random.default_rng(0), [5, 7, 3, 30, 6]
    limits = array("i", bins), array("d", [-0.7] * 5), array("d", [2.3] * 5)
    made = root.THnSparseD("made", "", 5, *limits)
    made.Sumw2()
    for point in rng.uniform(-1, 2.6, (3000, 5)):
        made.Fill(array("d", point), rng.uniform(0.5, 1.5))
    with root.TFile.Open(str(tmp_path / "in.root"), "recreate") as file:
        file.WriteObject(made, "made")
    for _ in range(20):
        select = {}
        for number, count in enumerate(bins):
            axis = made.GetAxis(number)
            axis.SetRange(0, 0)
            if rng.random() < 0.5:
                first, last = sorted(rng.integers(1, count + 1, 2).tolist())
                axis.SetRange(first, last)
                axis.SetBit(root.TAxis.kAxisRange)
                select[number] = (axis.GetBinLowEdge(first), axis.GetBinUpEdge(last))
        x, y = rng.permutation(5)[:2].tolist()
        right = ids.read_hist(made.Projection(y, x, "E"))
        for source in (f"{tmp_path}/in.root:made", made):
            read = ids.read_hist(source, axes=[x, y], select=select)
            np.testing.assert_allclose(read.values(), right.values())
            np.testing.assert_allclose(read.variances(), right.variances())
            np.testing.assert_allclose(read.axes[0].edges, right.axes[0].edges, atol=1e-12)


@pytest.mark.parametrize("kind", ["THnSparseD", "THnD"])
def test_weights_without_sumw2_in_a_thn_are_reported(root, tmp_path, kind):
    made = getattr(root, kind)(
        "made", "", 2, array("i", [2, 2]), *(array("d", [x, x]) for x in (0, 2))
    )
    for point in np.random.default_rng(0).uniform(0, 2, (500, 2)):
        made.Fill(array("d", point), 0.37)
    with root.TFile.Open(str(tmp_path / "in.root"), "recreate") as file:
        file.WriteObject(made, "made")
    response = ids.read_response(f"{tmp_path}/in.root:made")
    result = quiet(ids.unfold, (np.array([50, 60]), [0, 1, 2]), response, toys=0)
    assert any("No variances were stored" in warning for warning in result.warnings)
