"""What the method guarantees, over random binnings, matrices and settings."""

from typing import NamedTuple

import numpy as np
from helpers import PLAIN, assert_close, central, histogram
from hypothesis import given
from hypothesis import strategies as st

import idsunfold as ids

strengths = st.sampled_from([0, 0.5, 1.5, 5, np.inf])
methods = st.builds(
    ids.IDS,
    iterations=st.integers(0, 4),
    function=st.integers(1, 8),
    **{f"lambda_{letter}": strengths for letter in "lumsn"},
)
edges = st.lists(st.integers(0, 24), min_size=3, max_size=9, unique=True).map(
    lambda cuts: np.sort(cuts) * 0.7 + 1
)
factors = st.sampled_from([1e-12, 1e-3, 0.37, 8.0, 1e12])


class Case(NamedTuple):
    reco: np.ndarray
    truth: np.ndarray
    matrix: np.ndarray
    data: np.ndarray
    rebinning: str

    def unfolded(self, method, data_scale=1.0, matrix_scale=1.0):
        matrix = histogram(self.matrix, self.reco, self.truth) * matrix_scale
        data = histogram(self.data, self.reco) * data_scale
        return central(data, ids.Response(matrix, truth_axis="y"), method, rebinning=self.rebinning)


@st.composite
def cases(draw, identical=False, positive=False):
    reco = draw(edges)
    truth = reco if identical or draw(st.booleans()) else draw(edges)
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = (len(reco) - 1, len(truth) - 1)
    matrix = rng.integers(20, 2000, shape) * (rng.random(shape) < 0.6)
    # No row and no column is empty.
    longer = np.arange(max(shape))
    matrix[longer % shape[0], longer % shape[1]] += 500
    data = rng.uniform(5, 900, shape[0])
    if not positive:
        data[1:] *= rng.choice([1, 1, 1, 0, -0.0005], shape[0] - 1)
    rebinning = "overlap" if identical else draw(st.sampled_from(["overlap", "migration"]))
    return Case(reco, truth, matrix, data, rebinning)


@given(cases(), methods)
def test_events_are_conserved(case, method):
    np.testing.assert_allclose(case.unfolded(method).sum(), case.data.sum(), rtol=1e-9)


@given(cases(), methods, st.floats(0.01, 10))
def test_the_scaled_simulation_unfolds_to_its_truth(case, method, scale):
    unfolded = case._replace(data=scale * case.matrix.sum(axis=1)).unfolded(method)
    assert_close(unfolded, scale * case.matrix.sum(axis=0))


@given(cases(identical=True), methods)
def test_a_diagonal_matrix_returns_the_data(case, method):
    assert_close(case._replace(matrix=np.diag(case.matrix.diagonal())).unfolded(method), case.data)


@given(cases(), methods, factors)
def test_the_scale_of_the_matrix_does_not_matter(case, method, factor):
    assert_close(case.unfolded(method, matrix_scale=factor), case.unfolded(method))


@given(cases(), methods, factors)
def test_the_result_scales_with_the_data_and_its_errors(case, method, factor):
    assert_close(case.unfolded(method, data_scale=factor), factor * case.unfolded(method))


@given(cases(positive=True), st.integers(0, 6))
def test_without_regularization_it_is_dagostinis_method(case, iterations):
    estimate = case.matrix.sum(axis=0)
    folding = case.matrix / estimate
    for _ in range(iterations + 1):
        estimate = estimate * (folding.T @ (case.data / (folding @ estimate)))
    assert_close(case.unfolded(ids.IDS(iterations=iterations, **PLAIN)), estimate)
