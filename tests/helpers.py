"""Small problems and shorthands that many tests share."""

import warnings
from pathlib import Path
from typing import NamedTuple

import hist
import numpy as np
import pytest
from scipy.special import ndtr

import idsunfold as ids

PROJECT = Path(__file__).parent.parent
DATA = PROJECT / "data"
REFERENCE = PROJECT / "tests" / "reference"
PUBLIC = PROJECT.parent / "shared" / "public"

needs_public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="no published analysis files here")
PLAIN = {"lambda_u": 0, "lambda_m": 0}


def histogram(values, *edges, variances=None, flow=False):
    """A histogram of counts. With `flow`, `values` include the flow bins."""
    values = np.asarray(values, dtype=float)
    edges = edges or [np.arange(n + 1.0 - 2 * flow) + 10 for n in values.shape]
    axes = [e if hasattr(e, "traits") else hist.axis.Variable(e) for e in edges]
    out = hist.Hist(*axes, storage=hist.storage.Weight())
    out.view(flow=flow).value = values
    out.view(flow=flow).variance = np.abs(values) if variances is None else variances
    return out


def quiet(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ids.UnfoldingWarning)
        return function(*arguments, **options)


def central(*arguments, **options):
    """The unfolded values alone."""
    return quiet(ids.unfold, *arguments, toys=0, **options).values


def assert_close(actual, expected, tolerance=1e-9):
    """Equal to within `tolerance` of the largest entry."""
    expected = np.asarray(expected)
    assert np.shape(actual) == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def smearing(reco_edges, truth_edges, width):
    """P[reco, truth] of a Gaussian resolution. What falls out of range is lost."""
    centres = (np.asarray(truth_edges)[1:] + np.asarray(truth_edges)[:-1]) / 2
    return np.diff(ndtr((np.asarray(reco_edges)[:, None] - centres) / width), axis=0)


class Toy(NamedTuple):
    """A falling spectrum with migrations, misses and fakes, as arrays."""

    edges: np.ndarray
    matrix: np.ndarray
    misses: np.ndarray
    fakes: np.ndarray
    data: np.ndarray
    true: np.ndarray

    @classmethod
    def expected(cls, bins=8, events=40_000, simulated=400_000):
        edges = np.linspace(10, 50, bins + 1)
        shape = np.exp(-np.linspace(0, 2, bins))
        prior, tilt = simulated * shape / shape.sum(), np.linspace(0.85, 1.25, bins)
        folding = smearing(edges, edges, 22 / bins) * np.linspace(0.6, 0.9, bins)
        matrix, true = folding * prior, prior * tilt * events / simulated
        fake_share = np.linspace(0.25, 0.1, bins)
        data = folding @ true * (1 + fake_share)
        return cls(edges, matrix, prior - matrix.sum(0), matrix.sum(1) * fake_share, data, true)

    def drawn(self, rng, parts=("matrix", "misses", "fakes", "data")):
        return self._replace(**{p: rng.poisson(getattr(self, p)).astype(float) for p in parts})

    @property
    def truth(self):
        return self.matrix.sum(0) + self.misses

    @property
    def reco(self):
        return self.matrix.sum(1) + self.fakes

    def hist(self, name):
        values = getattr(self, name)
        return histogram(values, *[self.edges] * values.ndim)

    @property
    def response(self):
        return ids.Response(self.hist("matrix"), truth=self.hist("truth"), reco=self.hist("reco"))

    @property
    def inputs(self):
        return self.hist("data"), self.response


def toy(seed=1, **options):
    return Toy.expected(**options).drawn(np.random.default_rng(seed))


def assert_same_hist(first, second):
    assert first.axes == second.axes
    assert [type(axis) for axis in first.axes] == [type(axis) for axis in second.axes]
    np.testing.assert_array_equal(first.view(flow=True), second.view(flow=True))


def assert_same_response(first, second):
    for name in ("matrix", "truth", "reco", "efficiency", "purity"):
        assert_same_hist(getattr(first, name), getattr(second, name))
    assert repr(first) == repr(second)


def assert_same_result(first, second):
    for name in ("hist", "refolded", "data"):
        assert_same_hist(getattr(first, name), getattr(second, name))
    for name in ("backgrounds", "diagnostics"):
        assert list(getattr(first, name)) == list(getattr(second, name))
        for key, value in getattr(first, name).items():
            assert_same_hist(value, getattr(second, name)[key])
    np.testing.assert_equal(dict(first.covariances), dict(second.covariances))
    assert_same_response(first.response, second.response)
    assert (first.method, first.warnings) == (second.method, second.warnings)
    assert str(first) == str(second)
