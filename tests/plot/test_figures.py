from io import BytesIO

import hist
import matplotlib as mpl
import mplhep
import numpy as np
import pytest
from helpers import assert_close, histogram, quiet, toy
from matplotlib import pyplot

import idsunfold as ids
from idsunfold.plot.text import display

CASE = toy()
EDGES = np.array([1, 2, 4, 10, 20, 50, 100, 300, 1000.0])
FIGURES = [
    getattr(ids.plot, name)
    for name in ids.plot.__all__
    if name not in ("slices", "overlay", "regularization")
]


def unfolded(
    edges=EDGES, scale=1.0, data=CASE.data, label="p_{T}^{#mu} [GeV]", method=None, **options
):
    axis = edges if hasattr(edges, "traits") else hist.axis.Variable(edges, label=label)
    flow = options.get("flow", False)
    response, other = (
        ids.Response(histogram(toy(n).matrix, axis, axis, flow=flow)) for n in (1, 2)
    )
    method = method or ids.IDS(iterations=3, lambda_s=1)
    spectrum = histogram(data, axis, flow=flow) * scale
    return quiet(
        ids.unfold, spectrum, response, method, systematics={"_model $": other}, toys=30, **options
    )


def assert_legible(drawing):
    """Every panel is labelled, and no label or legend leaves the figure."""
    figure = drawing.figure
    figure.savefig(BytesIO(), format="png", dpi=figure.dpi)
    assert drawing.artists
    assert drawing.axes[-1].get_xlabel()
    page = figure.bbox.padded(1)
    for ax in drawing.axes:
        assert ax.get_ylabel() or not ax.axison
        for text in filter(None, (ax.xaxis.label, ax.yaxis.label, ax.get_legend())):
            box = text.get_window_extent()
            assert box.width * box.height == 0 or (
                page.contains(*box.p0) and page.contains(*box.p1)
            )


AWKWARD = {
    "variable": {},
    "tiny": {"scale": 1e-16},
    "negative": {"data": CASE.data * [1, 1, -0.2, 1, 0, 1, 1, 1]},
    "categories": {"edges": hist.axis.StrCategory([f"channel {n} $" for n in range(8)])},
    "open end": {"edges": [*EDGES[:-1], np.inf], "label": "#nonsense{ $"},
    "flow": {"edges": EDGES[1:-1], "flow": True},
}


@pytest.mark.parametrize("case", AWKWARD)
def test_every_figure_takes_awkward_results(case):
    result = unfolded(**AWKWARD[case])
    for figure in FIGURES:
        assert_legible(figure(result))
        pyplot.close("all")


@pytest.mark.parametrize("style", ["ATLAS", "CMS", "ALICE", "LHCb2"])
def test_every_figure_fits_each_experiments_style_and_leaves_it_alone(style):
    result = unfolded()
    with pyplot.style.context(getattr(mplhep.style, style)):
        before = dict(mpl.rcParams)
        for figure in FIGURES:
            assert_legible(figure(result))
            pyplot.close("all")
        assert dict(mpl.rcParams) == before


@pytest.mark.parametrize("scale", [1, 1e-16])
def test_the_spectrum_shows_the_results_numbers(scale):
    result, widths = unfolded(scale=scale), np.diff(EDGES)
    prediction = histogram(CASE.true * scale, EDGES)
    drawing = result.plot({"NLO": prediction})
    points, _, (bars,) = drawing.artists["Unfolded"]
    statistical = np.sqrt((result.covariances["data"] + result.covariances["response"]).diagonal())
    assert_close(points.get_ydata().astype(float), result.values / widths)
    assert_close(np.ptp(np.array(bars.get_segments())[:, :, 1], axis=1), 2 * statistical / widths)
    band = drawing.artists["Total uncertainty"].get_data()
    assert_close(band.values - band.baseline, 2 * result.errors / widths)
    assert_close(drawing.artists["NLO"].get_data().values, prediction.values() / widths)
    assert_close(drawing.axes[1].patches[-1].get_data().values, prediction.values() / result.values)
    assert (drawing.ax.get_xscale(), drawing.ax.get_yscale()) == ("log", "log")
    assert drawing.ax.get_ylabel() == display(result.per_bin_width().quantity.tex)
    assert drawing.ax.get_ylabel().endswith("[1/GeV]")
    assert drawing.axes[1].get_xlabel() == r"$p_{T}^{\mu}$ [GeV]"
    density = result.per_bin_width().plot()
    assert_close(density.artists["Unfolded"][0].get_ydata().astype(float), result.values / widths)


def test_the_legend_hides_no_point():
    drawing = unfolded(np.arange(9.0), data=CASE.data[::-1]).plot()
    drawing.figure.draw_without_rendering()
    highest = drawing.ax.transData.transform(drawing.artists["Unfolded"][0].get_xydata())[
        :, 1
    ].max()
    assert drawing.ax.get_legend().get_window_extent().y0 > highest


def test_given_axes_are_used():
    figure, (left, right) = pyplot.subplots(1, 2)
    assert unfolded().plot(ax=left).axes == (left,)
    assert ids.plot.refolding(unfolded(), ax=right).ax is right
    assert pyplot.get_fignums() == [figure.number]


def test_matrices_and_fractions_show_the_responses_numbers():
    matrix = CASE.matrix
    for normalize, right in (
        ("truth", matrix / matrix.sum(0)),
        ("reco", matrix / matrix.sum(1)[:, None]),
        (None, matrix),
    ):
        assert_close(
            ids.plot.response(CASE.response, normalize=normalize)
            .artists["mesh"]
            .get_array()
            .filled(0),
            right.T,
        )
    shown = {
        name: artist.get_data().values
        for name, artist in ids.plot.fractions(CASE.response).artists.items()
    }
    assert_close(shown["Efficiency"], matrix.sum(0) / CASE.truth)
    assert_close(shown["Purity"], matrix.sum(1) / CASE.reco)
    assert_close(shown["Diagonal fraction, truth"], matrix.diagonal() / matrix.sum(0))
    assert_close(shown["Diagonal fraction, reco"], matrix.diagonal() / matrix.sum(1))


def test_slices():
    data, response = (
        histogram(CASE.data.reshape(2, 4)),
        ids.Response(histogram(CASE.matrix.reshape(2, 4, 2, 4))),
    )
    result = ids.unfold(data, response, toys=10)
    for along, rows in ((1, result.values), (0, result.values.T)):
        drawing = ids.plot.slices(result, along=along)
        assert_legible(drawing)
        assert_close([ax.containers[0][0].get_ydata().astype(float) for ax in drawing.axes], rows)
    for figure in FIGURES:
        assert_legible(figure(result))


def test_the_diagnostics_of_other_methods():
    for method in (ids.SVD(), ids.Tikhonov()):
        assert_legible(ids.plot.regularization(unfolded(method=method)))
    with pytest.raises(ids.UnfoldingError, match=r"Bayes\(\) gives no history"):
        ids.plot.convergence(unfolded(method=ids.Bayes()))


@pytest.mark.parametrize(
    ("title", "shown"),
    [
        ("p_{T}^{#mu} [GeV]", r"$p_{T}^{\mu}$ [GeV]"),
        ("log_{10}(E_{#nu}/GeV)", r"$\mathrm{log}_{10}(E_{\nu}/\mathrm{GeV})$"),
        ("#DeltaR, d [#mum]", r"$\Delta R,$ d $[\mu m]$"),
        ("#sqrt{s} of t#bar{t}", r"$\sqrt{s}$ of $t\bar{t}$"),
        (
            "E_{T}^{miss and more} in %",
            r"$E_{T}^{\mathrm{miss}\ \mathrm{and}\ \mathrm{more}}$ in %",
        ),
        (r"$m_{\ell\ell}$ [GeV]", r"$m_{\ell\ell}$ [GeV]"),
        ("jet_pt, # of jets", "jet_pt, # of jets"),
        ("$5 and $6", r"\$5 and \$6"),
        ("x_{open", "x_{open"),
        (r"$\nonsense$", r"\$\nonsense\$"),
    ],
)
def test_titles(title, shown):
    assert display(title) == shown
