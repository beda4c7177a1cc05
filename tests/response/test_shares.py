"""A matrix that was divided by its total."""

import numpy as np
import pytest
from helpers import assert_close, central, quiet, toy

import idsunfold as ids

CASE = toy()
SHARES = (CASE.matrix / CASE.matrix.sum(), CASE.edges, CASE.edges)


def test_it_unfolds_as_the_events_do():
    data, total = CASE.hist("data"), CASE.truth.sum()
    right = ids.Response(CASE.hist("matrix"), exact=True)
    assert_close(central(data, ids.Response(SHARES, exact=True)), central(data, right))
    matrix, truth = (CASE.matrix / total, *SHARES[1:]), (CASE.truth / total, CASE.edges)
    right = ids.Response(CASE.hist("matrix"), truth=CASE.hist("truth"), exact=True)
    assert_close(central(data, ids.Response(matrix, truth=truth, exact=True)), central(data, right))


def test_as_probabilities_it_is_reported():
    response = ids.Response(SHARES, normalized=True, exact=True)
    result = quiet(ids.unfold, CASE.hist("data"), response, toys=0)
    assert "leave normalized out" in "".join(result.warnings)


@pytest.mark.parametrize("truth", [CASE.truth, CASE.truth / np.sum(CASE.truth)])
def test_a_spectrum_of_another_scale_is_refused(truth):
    with pytest.raises(ids.UnfoldingError, match="total of 1"):
        ids.Response(SHARES, truth=(truth, CASE.edges), exact=True)
