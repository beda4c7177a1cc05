import json

import hist
import numpy as np
import pytest
from helpers import histogram, quiet, toy

import idsunfold as ids

pytestmark = pytest.mark.root


def contents(h, shape, get="GetBinContent"):
    cells = [getattr(h, get)(*(i + 1 for i in place)) for place in np.ndindex(*shape)]
    return np.reshape(cells, shape)


def edges(axis):
    return [axis.GetBinLowEdge(i) for i in range(1, axis.GetNbins() + 2)]


def test_contents_errors_edges_and_titles(root, tmp_path, capfd):
    case, path = toy(), str(tmp_path / "out.root")
    truth = hist.axis.Variable(case.edges**1.02, label="p_{T}^{#mu} générée [GeV]")
    reco = hist.axis.Regular(8, 10, 50, label="reco p_{T}")
    response = ids.Response(histogram(case.matrix, reco, truth))
    data = histogram(case.data, reco)
    result = ids.unfold(data, response, backgrounds={"top": data * 0.1}, toys=50)
    ids.write_root(path, result)

    with root.TFile.Open(path) as file:
        unfolded = file.Get("unfolded")
        assert (unfolded.ClassName(), unfolded.GetTitle()) == ("TH1D", "Unfolded")
        np.testing.assert_array_equal(contents(unfolded, (8,)), result.values)
        np.testing.assert_array_equal(contents(unfolded, (8,), "GetBinError"), result.errors)
        np.testing.assert_array_equal(edges(unfolded.GetXaxis()), truth.edges)
        assert unfolded.GetXaxis().GetTitle() == truth.label
        assert unfolded.GetMean() == pytest.approx(np.average(truth.centers, weights=result.values))
        effective = result.values.sum() ** 2 / (result.errors**2).sum()
        assert unfolded.GetEffectiveEntries() == pytest.approx(effective)
        matrices = {
            "covariance": result.covariance,
            "correlation": result.correlation,
            "inputs/response/matrix": case.matrix,
            **{f"covariances/{name}": matrix for name, matrix in result.covariances.items()},
        }
        for key, matrix in matrices.items():
            np.testing.assert_array_equal(contents(file.Get(key), (8, 8)), matrix)
            np.testing.assert_array_equal(edges(file.Get(key).GetYaxis()), truth.edges)
        refolded = file.Get("refolded")
        np.testing.assert_array_equal(contents(refolded, (8,)), result.refolded.values())
        np.testing.assert_array_equal(edges(refolded.GetXaxis()), reco.edges)
        assert refolded.GetXaxis().GetTitle() == reco.label
        assert json.loads(file.Get("metadata").GetString().Data())["toys"] == 50
    assert capfd.readouterr().err == ""


def test_three_dimensions_with_categories_in_a_replaced_directory(root, tmp_path, capfd):
    def axes():
        labels = hist.axis.StrCategory(["ee", "mm"])
        return hist.axis.Regular(3, 0, 6), hist.axis.Variable([0, 1, 3, 4, 9]), labels

    cells = np.random.default_rng(0).integers(0, 20, (24, 24)) + 2000 * np.eye(24)
    response = ids.Response(histogram(cells.reshape(3, 4, 2, 3, 4, 2), *axes(), *axes()))
    result = quiet(
        ids.unfold, histogram(np.arange(24).reshape(3, 4, 2) + 50, *axes()), response, toys=9
    )
    path = str(tmp_path / "out.root")
    for directory in ("a", "b", "a"):
        ids.write_root(path, result, directory=directory, overwrite=True)

    with root.TFile.Open(path) as file:
        for directory in "ab":
            unfolded = file.Get(f"{directory}/unfolded")
            assert unfolded.ClassName() == "TH3D"
            np.testing.assert_array_equal(contents(unfolded, (3, 4, 2)), result.values)
            np.testing.assert_array_equal(
                contents(unfolded, (3, 4, 2), "GetBinError"), result.errors
            )
            assert [unfolded.GetZaxis().GetBinLabel(i) for i in (1, 2)] == ["ee", "mm"]
            covariance = contents(file.Get(f"{directory}/covariance"), (24, 24))
            np.testing.assert_array_equal(covariance, result.covariance)
            assert (
                sum(cell.values for cell in file.Get(f"{directory}/inputs/response/cells"))
                == cells.sum()
            )
    assert capfd.readouterr().err == ""


def hadd(root, folder, *contents):
    """Writes a file of each of the `contents`, and merges them as hadd does."""
    merger = root.TFileMerger(False)
    merger.OutputFile(str(folder / "sum.root"), "RECREATE")
    for number, content in enumerate(contents):
        ids.write_root(folder / f"{number}.root", content, overwrite=True)
        merger.AddFile(str(folder / f"{number}.root"), False)
    assert merger.Merge()
    return folder / "sum.root"


@pytest.mark.parametrize("second", [["mm", "ee"], ["ee", "mm"], ["tt", "mm", "ee"]])
@pytest.mark.parametrize("numeric_axes", [0, 1])
def test_hadd_goes_by_label(root, tmp_path, second, numeric_axes):
    def filled(labels):
        others = [hist.axis.Regular(2, 0, 1)] * numeric_axes
        h = hist.Hist(hist.axis.StrCategory(labels), *others)
        return {"h": h.fill(["ee"] * 10 + ["mm"] * 90, *[np.full(100, 0.2)] * numeric_axes)}

    merged = ids.read_hist(f"{hadd(root, tmp_path, filled(['ee', 'mm']), filled(second))}:h")
    assert [merged.project(0)[label].value for label in ("ee", "mm")] == [20, 180]


def test_hadd_keeps_what_has_no_label(root, tmp_path):
    h = hist.Hist(hist.axis.StrCategory(["ee", "mm"])).fill(["ee", "mm", "mm", "tt"])
    merged = ids.read_hist(f"{hadd(root, tmp_path, {'h': h}, {'h': h})}:h")
    assert merged.values(flow=True).tolist() == [2, 4, 2]


@pytest.mark.parametrize("dimensions", [1, 2])
def test_entries_are_those_of_roots_fill(root, tmp_path, dimensions):
    points = np.random.default_rng(0).uniform(-1, 2, (dimensions, 101))
    theirs = getattr(root, f"TH{dimensions}D")("h", "", *[3, 0, 1] * dimensions)
    for point in points.T:
        theirs.Fill(*point)
    ours = hist.Hist(*[hist.axis.Regular(3, 0, 1) for _ in points]).fill(*points)
    ids.write_root(tmp_path / "out.root", {"h": ours})
    with root.TFile.Open(str(tmp_path / "out.root")) as file:
        for number in ("GetEntries", "GetEffectiveEntries", "Integral"):
            assert getattr(file.Get("h"), number)() == getattr(theirs, number)()


def test_open_bins_can_be_drawn(root, tmp_path, capfd):
    case, bounds = toy(bins=4), [-np.inf, 0, 1, 3, np.inf]
    response = ids.Response(histogram(case.matrix, bounds, bounds))
    result = quiet(ids.unfold, histogram(case.data, bounds), response, toys=5)
    ids.write_root(tmp_path / "out.root", result)
    with root.TFile.Open(str(tmp_path / "out.root")) as file:
        assert edges(file.Get("unfolded").GetXaxis()) == [-1, 0, 1, 3, 5]
        for key, option in (("unfolded", ""), ("covariance", "colz")):
            canvas = root.TCanvas()
            file.Get(key).Draw(option)
            canvas.SaveAs(str(tmp_path / f"{key}.png"))
    assert "Error" not in capfd.readouterr().err
    assert ids.read_result(tmp_path / "out.root").hist.axes[0].edges.tolist() == bounds


def test_large_matrices_however_they_are_stored(root, tmp_path):
    full = np.random.default_rng(0).uniform(size=(600, 600))
    matrices = {"full": full, "diagonal": full * np.eye(600)}
    ids.write_root(tmp_path / "out.root", {k: histogram(m) for k, m in matrices.items()})
    with root.TFile.Open(str(tmp_path / "out.root")) as file:
        assert file.GetKey("diagonal").GetNbytes() < file.GetKey("full").GetNbytes() / 10
        for key, matrix in matrices.items():
            assert file.Get(key).Integral() == pytest.approx(matrix.sum(), rel=1e-12)


EVENTS = np.random.default_rng(0).uniform(0, 3, 2000)
FIRST, SECOND, ALL = slice(300), slice(300, None), slice(None)


def part(events, replicas=20, seed=0):
    x, bins = EVENTS[events], [0, 1, 2, 3]
    options = {"event_id": np.arange(2000)[events], "replicas": replicas, "seed": seed}
    return {
        "data": ids.hist_from_arrays(x, bins=bins, **options),
        "response": ids.response_from_arrays(
            x + 0.2 * np.sin(99 * x), x, reco_bins=bins, **options
        ),
    }


def covariance(data, response):
    return ids.unfold(data, response, ids.Bayes()).covariance


def test_replicas_of_one_seed_add_up(root, tmp_path):
    path, whole = hadd(root, tmp_path, part(FIRST), part(SECOND)), part(ALL)
    merged = ids.read_hist(f"{path}:data"), ids.read_response(f"{path}:response")
    np.testing.assert_allclose(covariance(*merged), covariance(**whole), rtol=1e-9)


@pytest.mark.parametrize("other", [{"replicas": 0}, {"replicas": 40}, {"seed": 1}])
def test_replicas_that_do_not_add_up_are_left_out(root, tmp_path, other):
    parts = [{"data": each["data"]} for each in (part(FIRST), part(SECOND, **other))]
    for order in (1, -1):
        path = hadd(root, tmp_path, *parts[::order])
        with pytest.warns(ids.UnfoldingWarning, match="replicas of 'data'.*left out"):
            data = ids.read_hist(f"{path}:data")
        assert not hasattr(data, "replicas")
        np.testing.assert_array_equal(data.values(), part(ALL)["data"].values())


def test_hadd_of_responses_with_and_without_replicas_is_refused(root, tmp_path):
    path = hadd(root, tmp_path, part(FIRST), part(SECOND, replicas=0))
    with pytest.raises(ids.UnfoldingError, match="merged from files that differ"):
        ids.read_response(f"{path}:response")


def test_replicas_follow_scale(root, tmp_path):
    path, whole = tmp_path / "out.root", part(ALL)
    ids.write_root(path, whole)
    with root.TFile.Open(str(path), "UPDATE") as file:
        scaled = file.Get("data")
        scaled.Scale(10)
        scaled.Write()
    np.testing.assert_allclose(
        covariance(ids.read_hist(f"{path}:data"), whole["response"]), 100 * covariance(**whole)
    )
