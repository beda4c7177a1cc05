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
