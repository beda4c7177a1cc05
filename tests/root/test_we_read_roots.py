from array import array

import hist
import numpy as np
import pytest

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
