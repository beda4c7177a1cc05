"""A prediction is not shown as 0 in the bins that it lacks."""

import csv
import json

import numpy as np
import pytest
import yaml
from helpers import histogram, quiet
from hepdata_validation import assert_accepted

import idsunfold as ids

EDGES = [0, 1, 2, 3], [0, 1]
#: By x and y with their flow bins. Only the last bin of x has events in a flow bin of y.
EVENTS = np.array([[50, 400, 300, 200, 60], [0] * 5, [0, 0, 0, 90, 0.0]]).T[:, [1, 0, 2]]


@pytest.fixture(scope="module")
def result():
    cells = np.diag(1e3 * EVENTS.ravel()).reshape(EVENTS.shape * 2)
    response = ids.Response(histogram(cells, *EDGES, *EDGES, flow=True), exact=True, truth_axis="y")
    data = histogram(EVENTS, *EDGES, flow=True)
    unfolded = quiet(ids.unfold, data, response, ids.Inversion(), flow=True)
    inner = np.array([[410], [290], [210.0]])
    band = ids.Prediction(inner, systematics={"scale": 0.1})
    return unfolded.with_predictions({"band": band, "line": inner}).project(0)


def exported(result, path, format):
    ids.export(result, path / "out", format=format)
    return (path / "out").read_text("utf-8")


def test_csv_and_json_have_nothing_there(result, tmp_path):
    rows = list(csv.DictReader(exported(result, tmp_path, "csv").splitlines()))
    assert [row["prediction/line"] for row in rows] == ["", "410.0", "290.0", "", ""]
    assert [row["prediction/band low"] for row in rows] == ["", "369.0", "261.0", "", ""]
    (tmp_path / "out").unlink()
    (entry,) = json.loads(exported(result, tmp_path, "json"))["results"].values()
    assert entry["predictions"]["band"]["values"] == [None, 410, 290, None, None]
    assert entry["predictions"]["band"]["band"][0] == [None, 369, 261, None, None]


def test_latex_has_dashes(result, tmp_path):
    text = exported(result, tmp_path, "latex")
    assert text.count(r"& -- & -- \\") == 3
    assert "$410_{-41}^{+41}$ & $410$" in text


def test_hepdata_has_dashes_without_errors(result, tmp_path):
    ids.export(result, tmp_path / "out", format="hepdata")
    assert_accepted(directory=str(tmp_path / "out"))
    table = yaml.safe_load((tmp_path / "out/unfolded.yaml").read_text())
    rows = table["dependent_variables"][1]["values"]
    assert [row["value"] for row in rows] == ["-", 410, 290, "-", "-"]
    assert ["errors" in row for row in rows] == [False, True, True, False, False]


def test_yoda_has_no_point(result, tmp_path):
    scatters = exported(result, tmp_path, "yoda").split("---\n")[1:]
    points = [np.loadtxt(each.partition("END")[0].splitlines()) for each in scatters]
    assert [each[:, 0].tolist() for each in points] == [[0.5, 1.5, 2.5], [0.5, 1.5], [0.5, 1.5]]


def test_a_figure_has_a_gap(result):
    artists = result.plot().artists
    for name in ("band", "line"):
        np.testing.assert_allclose(artists[name].get_data().values, [410, 290, np.nan])
    assert "line, band" not in artists
