"""A last bin such as "4 jets or more", from the events to the paper."""

import csv
import tarfile

import hist
import numpy as np
import pytest
import uproot
import yaml
from helpers import assert_close, assert_same_result, histogram, quiet

import idsunfold as ids

EDGES, EVENTS = [0, 10, 30, 60, np.inf], np.array([400.0, 300, 200, 100])
WIDTHS = np.array([10, 20, 30, 30])


def counted(events=EVENTS, edges=EDGES, flow=False):
    data = histogram(events, edges, flow=flow)
    matrix = histogram(100 * np.diag(events), edges, edges, flow=flow)
    response = ids.Response(matrix, truth_axis="y", exact=True)
    return quiet(ids.unfold, data, response, ids.Inversion(), toys=0, flow=flow)


@pytest.fixture(scope="module")
def density():
    return counted().with_predictions({"Flat": np.full(4, 250.0)}).per_bin_width()


def test_steps_keep_all_its_events(density):
    assert_close(density.values, EVENTS / WIDTHS)
    assert_close(density.errors, np.sqrt(EVENTS) / WIDTHS)
    assert_close(density.normalized().values, EVENTS / 1000 / WIDTHS)
    assert_close(density.rebin([0, 10, np.inf]).values, [40, 60])
    assert_close(density.rebin([0, 10, 30]).values, [40, 15])
    assert density.notes.count("In this density, the open bin [60, inf) counts as 30 wide.") == 1
    with pytest.raises(ids.UnfoldingError, match="centers="):
        density.mean()
    assert_close(density.mean(centers=[5, 20, 45, 100]).values, [27])


def test_root_has_the_integral_and_gives_the_result_back(density, tmp_path):
    ids.write_root(tmp_path / "a.root", density)
    again = ids.read_result(tmp_path / "a.root")
    assert_same_result(again, density)
    assert again.notes == density.notes
    assert not any("open bin" in note for note in again.rebin([0, 10, 30]).notes)
    with uproot.open(tmp_path / "a.root") as file:
        values, edges = file["unfolded"].to_numpy()
    assert values @ np.diff(edges) == pytest.approx(1000)


def test_figures_name_it(density):
    def names(axis):
        return [label.get_text() for label in axis.get_ticklabels()]

    for result in (density, counted()):
        drawing = result.plot(ratio=True)
        assert drawing.ax.get_xlim() == (0, 90)
        assert_close(drawing.ax.containers[0].lines[0].get_ydata(), EVENTS / WIDTHS)
        assert names(drawing.axes[-1].xaxis)[-1] == "≥ 60"
    matrix = ids.plot.smearing(density).ax
    assert names(matrix.xaxis)[-1] == names(matrix.yaxis)[-1] == "≥ 60"
    jets = counted(edges=[-np.inf, 1, 2, 3, np.inf]).plot(ratio=False).ax
    assert names(jets.xaxis) == ["< 1", "1", "2", "3", "≥ 3"]


def test_text_exports(density, tmp_path):
    texts = {}
    for kind in ("csv", "latex", "yoda"):
        ids.export(density, tmp_path / kind, format=kind)
        texts[kind] = (tmp_path / kind).read_text()
    assert list(csv.reader(texts["csv"].splitlines()))[-1][:2] == ["60.0", "inf"]
    assert r"$\geq 60$" in texts["latex"]
    assert all("counts as 30 wide" in texts[kind] for kind in ("latex", "yoda"))
    points = np.loadtxt(texts["yoda"].split("---")[1].partition("END")[0].splitlines())
    assert_close(points[-1, :4], [75, 15, 15, 100 / 30], 1e-8)


@pytest.mark.parametrize(
    ("edges", "events", "rows"),
    [
        (EDGES, [50, *EVENTS, 0], 5),
        (EDGES, [50, *EVENTS, 20], 6),
        ([-np.inf, np.inf], [0, 100, 0], 1),
    ],
)
def test_hepdata_accepts_it_beside_flow_bins(edges, events, rows, tmp_path):
    from hepdata_validation import assert_accepted

    result = counted(np.array(events, float), hist.axis.Variable(edges), flow=True).per_bin_width()
    ids.export(result, tmp_path / "a.tar.gz", format="hepdata")
    assert_accepted(archive=str(tmp_path / "a.tar.gz"))
    with tarfile.open(tmp_path / "a.tar.gz") as archive:
        name = next(name for name in archive.getnames() if "unfolded" in name)
        table = yaml.safe_load(archive.extractfile(name))
    values = [row["value"] for row in table["dependent_variables"][0]["values"]]
    assert values == pytest.approx(result.values[result.values != 0], rel=0.01)
    assert len(table["independent_variables"][0]["values"]) == rows
    ids.export(result, tmp_path / "a.tex", format="latex")
    assert "geq inf" not in (tmp_path / "a.tex").read_text()


def test_a_function_of_the_centres_takes_an_open_bin_as_wide_as_its_neighbour():
    edges = [-np.inf, 0, 1, 3, np.inf]
    response = ids.Response((100 * np.eye(4), edges, edges), truth_axis="y")
    weighted = response.reweighted(lambda x: np.exp(-x)).truth.values()
    assert weighted == pytest.approx(100 * np.exp([0.5, -0.5, -2, -4]))
