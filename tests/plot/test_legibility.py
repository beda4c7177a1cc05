"""What a reader must be able to make out. No figure is rendered here."""

from itertools import combinations

import numpy as np
import pytest
from helpers import assert_close, histogram, quiet, toy
from matplotlib import colormaps
from matplotlib.colors import to_rgb

import idsunfold as ids
from idsunfold.plot.cell_numbers import ink_on
from idsunfold.plot.ranges import difference_limits, ratio_limits
from idsunfold.results.labels.naming import plain_title
from idsunfold.results.labels.sources import source_titles

EDGES = np.arange(9.0)
COUNTS = np.array([170.0, 450, 350, 1300, 1050, 800, 250, 220])
FIRST_LOW = np.array([0.876, 1.02, 1.01, 1, 1, 0.985, 0.96, 0.98])


def without_migrations(simulated=COUNTS, data=COUNTS, **options):
    response = ids.Response((np.diag(simulated) * 1e4, EDGES, EDGES), truth_axis="y", exact=True)
    return quiet(ids.unfold, (data, EDGES), response, ids.Inversion(), toys=10, **options)


def legend_of(drawing):
    return [text.get_text() for text in drawing.ax.get_legend().get_texts()]


def luminance(colour):
    linear = [c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in to_rgb(colour)]
    return np.dot(linear, [0.2126, 0.7152, 0.0722])


def test_ratio_panels_hide_no_mild_deviation():
    result = without_migrations(simulated=COUNTS / FIRST_LOW)
    for drawing in (result.plot({"MC": COUNTS * FIRST_LOW}), ids.plot.control(result)):
        assert drawing.axes[1].get_ylim()[0] < 0.876
        assert "Off scale" not in legend_of(drawing)


@pytest.mark.parametrize(
    ("odd", "is_shown"), [(0.55, True), (1.45, True), (30, False), (-5, False)]
)
def test_only_a_wild_ratio_is_off_scale(odd, is_shown):
    low, high = ratio_limits([np.array([odd, np.nan, *[1.001] * 8])], [np.full(10, 0.002)])
    assert (low < odd < high) == is_shown


def test_a_deviation_of_a_few_errors_is_on_the_scale():
    assert difference_limits([np.array([7.0, *[0.1] * 9])], [np.full(10, 2.0)])[1] > 7
    assert ratio_limits([np.array([-0.3, *[1.01] * 9])], [np.full(10, 0.5)])[0] < -0.3


def test_a_dozen_sources_have_names_and_differ_without_colour():
    systematics = {f"#mu_{{{n}}}": ids.Luminosity(0.01 * n) for n in range(1, 10)}
    backgrounds = {"top": (0.1 * COUNTS, EDGES)}
    result = without_migrations(
        systematics=systematics | {"top": ids.Luminosity(0.2)}, backgrounds=backgrounds
    )
    drawing = ids.plot.uncertainties(result, most=12)
    names = [rf"$\mu_{{{n}}}$" for n in range(1, 10)]
    assert legend_of(drawing) == [
        "Total",
        "Data statistics",
        "top statistics",
        *names,
        "top (syst.)",
    ]
    _, *lines = drawing.artists.values()
    marks = {(n.markers.get_marker(), n.markers.get_markerfacecolor() == "white") for n in lines}
    assert len(marks) == 12
    assert len({line.get_linestyle() for line in lines[:4]}) == 4
    assert_close(lines[0].markers.get_ydata(), 100 * COUNTS**0.5 / (0.9 * COUNTS))


def test_no_two_sources_have_one_title():
    titles = {
        "data": "Data statistics",
        "response": "Simulation statistics",
        "background/Data": "Data (background) statistics",
        "background/Z/#gamma": "Z/#gamma statistics",
        "systematic/method": "Unfolding method",
        "systematic/Total": "Total (syst.)",
        "systematic/Unfolding method": "Unfolding method (syst.)",
    }
    assert source_titles(titles) == titles
    assert plain_title(r"$Z/\gamma$") == plain_title("Z/#gamma") == "Z/γ"
    assert plain_title("$5 and $6") == "$5 and $6"


def test_a_stack_has_a_grey_for_each_sample_and_takes_negative_bins():
    backgrounds = {f"b{n}": 0.01 * n * COUNTS for n in range(1, 6)}
    backgrounds["b1"][2] = -2 * COUNTS[2]
    given = {name: histogram(own, EDGES, variances=abs(own)) for name, own in backgrounds.items()}
    result = without_migrations(simulated=COUNTS / 1e4, backgrounds=given)
    drawing = ids.plot.control(result, scaled=False)
    total = COUNTS + sum(backgrounds.values())
    assert_close(drawing.artists["Sum, with negative samples"].get_data().values, total)
    assert drawing.ax.get_ylim()[0] < -2 * COUNTS[2]
    ratio = drawing.axes[1].containers[0][0].get_ydata().astype(float)
    assert np.isnan(ratio).tolist() == (total < 0).tolist()
    greys = [luminance(drawing.artists[name].get_facecolor()) for name in (*backgrounds, "Signal")]
    # In CIE lightness, which runs to 100.
    assert min(116 * abs(np.cbrt(a) - np.cbrt(b)) for a, b in combinations(greys, 2)) > 7


def test_each_number_of_a_small_matrix_lies_in_its_cell():
    reco, truth = [0, 1, 2, 50, np.inf], [0, 2, 50, np.inf]
    cells = np.array([[50, 0, 0], [30, 10, 0], [20, 92, 0.1], [0, -2, 99.9]]) * 7
    response = quiet(
        ids.Response, histogram(cells, reco, truth, variances=abs(cells)), truth_axis="y"
    )
    drawing = ids.plot.response(response)
    corners = drawing.artists["mesh"].get_coordinates()
    found = {}
    for text in drawing.artists["numbers"]:
        x, y = (text.get_transform() - drawing.ax.transData).transform(text.get_position())
        cell = np.searchsorted(corners[0, :, 0], x) - 1, np.searchsorted(corners[:, 0, 1], y) - 1
        found[cell] = float(text.get_text().replace("−", "-"))
    assert found == {cell: round(v / 700, 2) for cell, v in np.ndenumerate(cells) if abs(v) > 3.5}
    assert [t.get_text() for t in drawing.ax.get_xticklabels()] == ["0", "1", "2", "", "≥ 50"]
    assert "numbers" not in ids.plot.response(toy(bins=16).response).artists


@pytest.mark.parametrize("name", ["viridis", "RdBu_r"])
def test_numbers_can_be_read_on_every_colour(name):
    for colour in colormaps[name](np.arange(256)):
        dark, light = sorted([luminance(colour), luminance(ink_on(colour))])
        assert (light + 0.05) / (dark + 0.05) > 4.5
