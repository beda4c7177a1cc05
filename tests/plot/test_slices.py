import numpy as np
import pytest
from double_differential import TRUTH, WIDTHS, channel, ratio
from helpers import assert_close, quiet

import idsunfold as ids
from idsunfold.plot.saving import main_figure


def points(container):
    return container[0].get_ydata().astype(float)


def bars(container):
    return np.ptp(np.array(container[2][0].get_segments())[:, :, 1], axis=1) / 2


def triangles(ax):
    return [
        (line.get_marker(), len(line.get_xdata()))
        for line in ax.lines
        if line.get_marker() in ("v", "^")
    ]


def with_one_bin_times(factor):
    """The value changes, and the errors keep their size."""
    shift = np.zeros(TRUTH.shape)
    shift[4, 1] = (factor - 1) * channel(1).values[4, 1]
    return channel(1) + shift


def test_each_slice_has_its_numbers_and_its_ratio_on_one_scale():
    result = channel(1)
    drawing = ids.plot.slices(result, along="pt", ratio=True)
    upper, lower = drawing.axes[:3], drawing.axes[3:]
    variances = (result.covariances["data"] + result.covariances["response"]).diagonal()
    statistical = np.sqrt(variances).reshape(6, 3)
    assert_close([points(ax.containers[0]) for ax in upper], (result.values / WIDTHS).T)
    assert_close([bars(ax.containers[0]) for ax in lower], (statistical / result.values).T)
    for ax, shares in zip(lower, (TRUTH / result.values).T, strict=True):
        _, band, line = (patch.get_data() for patch in ax.patches)
        assert_close(
            [band.baseline, line.values, band.values], np.outer([0.97, 1.01, 1.09], shares)
        )
    assert len({ax.get_ylim() for ax in upper}) == len({ax.get_ylim() for ax in lower}) == 1
    assert [ax.texts[0].get_text() for ax in upper[:2]] == ["0 ≤ |y| < 0.8", "0.8 ≤ |y| < 1.6"]
    across = ids.plot.slices(result, along="y")
    assert across.ax.texts[0].get_text() == "30 ≤ $p_{T}$ < 45 GeV"


def test_the_overlay_is_scaled_as_its_legend_says():
    result = channel(1)
    drawing = ids.plot.overlay(result, along="pt", step=2)
    shown = np.array([points(container) for container in drawing.ax.containers])
    assert_close(shown / (result.values / WIDTHS).T, np.outer([1e4, 1e2, 1], np.ones(6)))
    names = [text.get_text() for text in drawing.ax.get_legend().get_texts()]
    assert "10^{4}" in names[0]
    assert "10^{2}" in names[1]
    assert names[2] == "1.6 ≤ |y| < 2.4"
    assert f"{result.chi2('NLO').chi2:.3g}/18" in names[-1]


def test_the_overlay_parts_slices_that_rise():
    rising = channel(1).scaled(np.ones((6, 1)) * [1, 1e2, 1e4])
    shown = [points(c) for c in ids.plot.overlay(rising, along="pt").ax.containers]
    assert (np.diff(np.log10(shown), axis=0) < -0.5).all()


@pytest.mark.parametrize(("factor", "marker"), [(-1, "v"), (-1e9, "v"), (1e-12, None), (1e12, "^")])
def test_one_wild_bin_does_not_decide_the_scale(factor, marker):
    usual = ids.plot.slices(channel(1), {}, along="pt").ax.get_ylim()
    drawing = ids.plot.slices(with_one_bin_times(factor), {}, along="pt")
    assert drawing.ax.get_yscale() == "log"
    assert np.abs(np.log10(np.divide(drawing.ax.get_ylim(), usual))).max() < 1.5
    assert triangles(drawing.axes[1]) == [(marker or "v", 1)]
    assert not triangles(drawing.axes[0])


def test_a_bin_near_zero_does_not_flatten_the_uncertainties():
    drawing = ids.plot.uncertainties(with_one_bin_times(1e-9), along="pt")
    assert drawing.ax.get_ylim()[1] < 100
    assert triangles(drawing.axes[1]) == [("^", 1)]


def test_uncertainties_are_grouped():
    result = channel(1)
    artists = ids.plot.uncertainties(result).artists
    parts = (result.shifts["jes_a"] ** 2).mean(axis=0) + result.shifts["jes_b"][0] ** 2
    assert_close(
        artists["JES (syst.)"].get_data().values, (100 * parts**0.5 / result.values).ravel()
    )
    assert not any("jes" in name for name in artists)


def test_a_ratio_is_not_divided_by_widths_and_an_asymmetry_is_compared_by_difference():
    draw, _ = main_figure(ratio())
    assert_close([points(ax.containers[0]) for ax in draw().axes[:3]], ratio().values.T)
    first, second = channel(1), channel(2)
    asymmetry = quiet(lambda: (first - second) / (first + second))
    lower = asymmetry.plot({"None": np.zeros((6, 3))}).axes[1]
    assert_close(lower.patches[-1].get_data().values, -asymmetry.values.ravel())
    assert_close(
        ids.plot.uncertainties(asymmetry).artists["Total"].get_data().values,
        asymmetry.errors.ravel(),
    )


def test_matrices_are_ordered_by_slices():
    result, order = channel(1), np.arange(18).reshape(6, 3).T.ravel()
    shown = ids.plot.correlation(result, along="pt").artists["mesh"].get_array()
    assert_close(shown, result.correlation[np.ix_(order, order)])
    smeared = quiet(ids.unfold, result.data, result.response, ids.Bayes(iterations=1), toys=0)
    for each in (smeared, smeared.per_bin_width()):
        shown = ids.plot.smearing(each, along="pt").artists["mesh"].get_array()
        assert_close(shown, smeared.smearing[np.ix_(order, order)], 1e-6)


def test_fractions_in_slices_of_two_binnings():
    result = channel(1)
    coarse = result.response.rebin(truth=[[30, 70, 220, 1000], None])
    drawing = ids.plot.fractions(coarse, along="pt")
    drawing.figure.draw_without_rendering()
    shown = [ax.patches[0].get_data().values for ax in drawing.axes]
    assert_close(shown[:3], coarse.efficiency.values().T)
    assert_close(shown[3:], coarse.purity.values().T)
