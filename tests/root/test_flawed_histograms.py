"""Histograms that real ROOT saturated, scaled or stored without errors."""

import numpy as np
import pytest
from helpers import histogram, quiet

import idsunfold as ids

pytestmark = pytest.mark.root

EDGES = np.arange(4.0)
RESPONSE = ids.Response(histogram(1e10 * np.eye(3), EDGES, EDGES))


@pytest.fixture
def warnings_of(root, tmp_path):
    def said(data):
        with root.TFile(str(tmp_path / "data.root"), "recreate"):
            data.Write()
        return [
            " ".join(quiet(ids.unfold, given, RESPONSE, ids.Inversion(), toys=2).warnings)
            for given in (data, ids.read_hist(f"{tmp_path}/data.root:data"))
        ]

    return said


def filled(root, storage, events, weight=1.0):
    data = getattr(root, f"TH1{storage}")("data", "", 3, 0, 3)
    data.FillN(50, np.tile([1.5, 2.5], 25), np.full(50, weight))
    for _ in range(10):
        data.FillN(events // 10, np.full(events // 10, 0.5), np.full(events // 10, weight))
    return data


@pytest.mark.parametrize(
    ("storage", "events", "weight", "is_wrong"),
    [
        ("F", 17_000_000, 1.0, True),
        ("F", 5_000_000, 0.3, True),
        ("F", 5_000_000, 1.0, False),
        ("F", 20_000, 0.3, False),
        ("D", 5_000_000, 0.3, False),
        ("S", 40_000, 1.0, True),
        ("C", 200, 1.0, True),
    ],
)
def test_bins_that_lose_events(root, warnings_of, storage, events, weight, is_wrong):
    data = filled(root, storage, events, weight)
    assert (abs(data.GetBinContent(1) / weight - events) > events**0.5) == is_wrong
    assert ["data are wrong" in said for said in warnings_of(data)] == [is_wrong] * 2


@pytest.mark.parametrize("factor", [0.013, 3])
@pytest.mark.parametrize("option", ["", "nosw2"])
def test_scaling(root, warnings_of, factor, option):
    data = filled(root, "F", 1000)
    data.Scale(factor, option)
    assert [bool(said) for said in warnings_of(data)] == [option == "nosw2"] * 2


@pytest.mark.parametrize("weight", [1, 0.37])
def test_a_tmatrix_of_events_has_their_errors_or_says_that_it_has_none(root, tmp_path, weight):
    cells = weight * np.array([[80.0, 20, 0], [20, 60, 20], [0, 20, 80]])
    with root.TFile(str(tmp_path / "matrix.root"), "recreate"):
        root.TMatrixD(3, 3, cells.ravel()).Write("matrix")
    data = histogram([1000, 1200, 900], EDGES)
    result = quiet(ids.unfold, data, ids.read_response(f"{tmp_path}/matrix.root:matrix"))
    if weight == 1:
        counted = quiet(ids.unfold, data, ids.Response(histogram(cells, EDGES, EDGES)))
        np.testing.assert_allclose(result.errors, counted.errors)
    else:
        assert any("matrix has no errors" in warning for warning in result.warnings)
