"""Contents that their own errors or entries contradict are reported, and sound ones are not."""

import hist
import numpy as np
import pytest
import uproot
from helpers import assert_close, histogram, quiet
from uproot.writing.identify import to_TAxis, to_TH1x

import idsunfold as ids

EDGES = np.array([0, 1, 2, 4, 8, 16, 40.0])
WIDTHS, TRUE = np.diff(EDGES), np.array([9e3, 7e3, 8e3, 5e3, 2e3, 900])
FOLDING = 0.7 * np.eye(6) + 0.15 * (np.eye(6, k=1) + np.eye(6, k=-1))
COUNTS, MATRIX = np.round(FOLDING @ TRUE), np.round(50 * FOLDING * TRUE)


def counted(values, factor=1.0):
    edges = [EDGES] * np.ndim(values)
    return histogram(values * factor, *edges, variances=values * factor**2)


DATA = counted(COUNTS)
INPUTS = {"data": COUNTS, "background": np.round(COUNTS / 9), "truth": 50 * TRUE, "matrix": MATRIX}


def unfolded(covariance=None, **changed):
    parts = {name: counted(values) for name, values in INPUTS.items()} | changed
    response = ids.Response(parts["matrix"], truth=parts["truth"], truth_axis="y")
    options = {"backgrounds": {"top": parts["background"]}, "covariance": covariance, "toys": 2}
    return quiet(ids.unfold, parts["data"], response, ids.Inversion(), **options)


def said(**changed):
    return " ".join(unfolded(**changed).warnings)


@pytest.fixture
def stored(tmp_path):
    def store(histogram):
        with uproot.recreate(tmp_path / "stored.root") as file:
            file["h"] = histogram
        return f"{tmp_path}/stored.root:h"

    return store


def root_histogram(values, dtype, *, entries, variances=None, filled=None):
    """A TH1 with the records that filling it in ROOT would have left."""
    squares = entries if variances is None else np.sum(variances)
    sumw2 = None if variances is None else np.pad(variances, 1).astype(float)
    records = (entries, entries if filled is None else filled, squares, 0, 0)
    axis = to_TAxis("xaxis", "", 6, 0, 40, EDGES)
    return to_TH1x(None, "", np.pad(values, 1).astype(dtype), *records, sumw2, axis)


def density(name):
    values = INPUTS[name]
    volumes = WIDTHS if values.ndim == 1 else np.outer(WIDTHS, WIDTHS)
    # The factor keeps the data above the background, and the truth above the matrix.
    return counted(values, {"data": 24, "truth": 24}.get(name, 1) / volumes)


def test_sound_inputs_raise_no_doubt():
    assert not said()


@pytest.mark.parametrize("name", INPUTS)
def test_a_density_is_reported_and_its_remedy_works(name, stored):
    assert said(**{name: density(name)}).count("density=True") == 1
    mended = unfolded(**{name: ids.read_hist(stored(density(name)), density=True)})
    assert not mended.warnings
    factor = {"data": 24, "truth": 24}.get(name, 1)
    assert_close(mended.values, unfolded(**{name: counted(INPUTS[name], factor)}).values)


def test_a_matrix_divided_along_one_axis():
    assert "of its axes [0] alone" in said(matrix=counted(MATRIX, 1 / WIDTHS[:, None]))


def test_counts_read_as_a_density(stored):
    assert "leave density=True out" in said(data=ids.read_hist(stored(DATA), density=True))


def test_weighted_events_are_told_from_densities():
    rng = np.random.default_rng(0)
    for _ in range(20):
        x = rng.choice(EDGES[:-1], 30_000, p=COUNTS / COUNTS.sum())
        weights = rng.lognormal(0, 0.4, len(x))
        data = hist.Hist.new.Var(EDGES).Weight().fill(x, weight=weights)
        assert not said(data=data)
        divided = histogram(data.values() / WIDTHS, EDGES, variances=data.variances() / WIDTHS**2)
        assert "density=True" in said(data=divided, background=DATA * 1e-3)
    prescales = np.array([400.0, 400, 20, 20, 1, 1])
    assert not said(data=counted(COUNTS * 100 / prescales, prescales))


def test_a_density_with_systematic_errors_shows_by_its_shape():
    values = 24 * COUNTS / WIDTHS * [1.1, 0.95, 1, 1.05, 0.9, 1]
    errors = values * [0.2, 0.1, 0.3, 0.1, 0.4, 0.5]
    assert "ratio to the simulation" in said(data=histogram(values, EDGES, variances=errors**2))


@pytest.mark.parametrize("systematic", [0, 0.005])
def test_a_covariance_and_data_of_which_one_is_a_density(systematic, stored):
    covariance = np.diag(COUNTS) + systematic**2 * np.outer(COUNTS, COUNTS)
    volumes = np.outer(WIDTHS, WIDTHS)
    per_width = histogram(covariance / volumes, EDGES, EDGES)
    assert not said(covariance=covariance)
    assert "covariance looks divided" in said(covariance=per_width)
    assert not said(covariance=ids.read_hist(stored(per_width), density=True))
    assert "covariance looks multiplied" in said(covariance=covariance * volumes)


@pytest.mark.parametrize("name", INPUTS)
def test_scaling_without_sumw2_shows_after_a_trip_through_a_file(name, stored):
    values = INPUTS[name]
    scaled = hist.Hist(*counted(values).axes, data=values) * 1.001
    for given in (scaled, ids.read_hist(stored(scaled))):
        assert "No variances were stored" in said(**{name: given})


def test_the_doubt_stays_until_the_variances_are_set(stored):
    data = ids.read_hist(stored(hist.Hist(*DATA.axes, data=COUNTS) * 1.37))
    for changed in (data * 2, data + data, data + counted(TRUE), data[:]):
        assert "No variances were stored" in said(data=changed)
    assert not said(data=data, covariance=np.diag(COUNTS * 1.37**2))
    data.view().variance = COUNTS * 1.37**2
    assert not said(data=data)
    assert not said(data=data * 3)


def test_the_entries_show_a_scaling_by_a_whole_number(stored):
    for entries, is_doubted in ((COUNTS.sum(), True), (5 * COUNTS.sum(), False), (6, False)):
        data = ids.read_hist(stored(root_histogram(5 * COUNTS, float, entries=entries)))
        assert ("No variances were stored" in said(data=data)) == is_doubted


def test_data_that_were_filled_once():
    data = hist.Hist.new.Var(EDGES).Weight().fill(EDGES[:-1], weight=COUNTS)
    assert "equals its content" in said(data=data)
    assert not said(data=data, covariance=np.diag(COUNTS))


@pytest.mark.parametrize(("dtype", "ceiling"), [("f4", 2**24), ("i2", 32767), ("i4", 2**31 - 1)])
@pytest.mark.parametrize("sumw2", [False, True])
def test_a_stuck_bin(dtype, ceiling, sumw2, stored):
    for most, is_stuck in ((1.1 * ceiling, True), (ceiling, False)):
        filled = np.round(COUNTS / COUNTS.max() * most)
        variances = filled if sumw2 else None
        written = root_histogram(
            np.minimum(filled, ceiling), dtype, entries=filled.sum(), variances=variances
        )
        data = ids.read_hist(stored(written))
        for given in (data, data * 0.5):
            assert (f"stuck at {ceiling:,}" in said(data=given)) == is_stuck
        assert ("stuck" in said(data=data * 20, background=data)) == is_stuck


def test_a_stuck_bin_shows_in_a_copy_of_the_matrix():
    filled = MATRIX * 60
    stuck = histogram(np.minimum(filled, 2**24), EDGES, EDGES, variances=filled)
    assert "response's matrix are wrong" in said(matrix=stuck, truth=counted(3000 * TRUE))
