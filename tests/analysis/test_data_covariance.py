import numpy as np
import pytest
from helpers import assert_close, assert_same_result, central, histogram, toy

import idsunfold as ids
from idsunfold.results.result import provenance_of

CASE = toy()
DATA, RESPONSE = CASE.inputs
ERRORS = np.sqrt(CASE.data)
CORRELATED = np.outer(ERRORS, ERRORS) * 0.6 ** np.abs(np.subtract.outer(range(8), range(8)))
MULTINOMIAL = np.diag(CASE.data) - np.outer(CASE.data, CASE.data) / CASE.data.sum()
DIAGONAL = ids.Response(histogram(1e7 * np.eye(8), CASE.edges, CASE.edges))


@pytest.mark.parametrize(
    "covariance", [CORRELATED, MULTINOMIAL, MULTINOMIAL.astype("f4"), np.outer(ERRORS, ERRORS)]
)
def test_without_migrations_it_comes_out_as_it_went_in(covariance):
    result = ids.unfold(DATA, DIAGONAL, covariance=covariance, toys=20_000)
    assert result.covariances["data"] / np.outer(ERRORS, ERRORS) == pytest.approx(
        covariance / np.outer(ERRORS, ERRORS), abs=0.035
    )
    assert np.linalg.matrix_rank(result.covariances["data"], 1e-2) == np.linalg.matrix_rank(
        covariance, 1e-2
    )


def test_its_diagonal_regularizes_and_all_of_it_enters_the_refolding(tmp_path):
    method = ids.IDS(lambda_u=2)
    result = ids.unfold(DATA, RESPONSE, method, covariance=4 * CORRELATED, toys=10)
    assert_close(
        result.values,
        central(histogram(CASE.data, CASE.edges, variances=4 * CASE.data), RESPONSE, method),
    )
    residual = CASE.data - result.refolded.values()
    assert result.refolding_chi2 == pytest.approx(
        residual @ np.linalg.solve(4 * CORRELATED, residual)
    )
    ids.write_root(tmp_path / "out.root", result)
    assert_same_result(ids.read_result(tmp_path / "out.root"), result)
    assert_close(ids.read_hist(f"{tmp_path}/out.root:inputs/covariance").values(), 4 * CORRELATED)


def test_it_is_merged_with_finer_data():
    result = ids.unfold(
        DATA,
        RESPONSE.rebin(reco=CASE.edges[::2], truth=CASE.edges[::2]),
        covariance=CORRELATED,
        toys=0,
    )
    assert_close(
        provenance_of(result).inputs.covariance, CORRELATED.reshape(4, 2, 4, 2).sum(axis=(1, 3))
    )


def changed(row, column, value):
    matrix = CORRELATED.copy()
    matrix[row, column] = value
    return matrix


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (CORRELATED[:, :7], r"shape \(8, 7\).*8 × 8"),
        (CASE.data, r"shape \(8,\)"),
        (changed(0, 1, 0), "not symmetric"),
        (changed(2, 2, -1), "not positive semi-definite"),
        (changed(2, 2, np.nan), "NaN"),
        (np.outer(ERRORS, ERRORS) * (1.5 * np.eye(8) - 0.5), "not positive semi-definite"),
        (CORRELATED / np.outer(ERRORS, ERRORS), "correlation matrix"),
        (histogram(CORRELATED, CASE.edges + 1, CASE.edges + 1), "edges of the covariance"),
    ],
)
def test_refusals(covariance, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        ids.unfold(DATA, RESPONSE, covariance=covariance)


def test_roots_bin_order_is_noticed():
    data, response = (
        histogram(CASE.data.reshape(2, 4)),
        ids.Response(histogram(CASE.matrix.reshape(2, 4, 2, 4))),
    )
    with pytest.raises(ids.UnfoldingError, match="first axis running fastest"):
        ids.unfold(data, response, covariance=np.diag(data.values().ravel(order="F")))


def test_the_elements_that_are_not_symmetric_are_named():
    edges = np.arange(5.0)
    inputs = (np.full(4, 900), edges), ids.Response((8000 * np.eye(4), edges, edges))
    covariance = 900 * np.eye(4) + 100
    with pytest.raises(ids.UnfoldingError, match="One triangle is empty"):
        ids.unfold(*inputs, covariance=np.tril(covariance))
    covariance[3, 1] *= -1
    with pytest.raises(ids.UnfoldingError, match=r"\[1, 3\] is 100 and \[3, 1\] is -100"):
        ids.unfold(*inputs, covariance=covariance)
