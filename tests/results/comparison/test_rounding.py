"""What rounding leaves of an error that has cancelled is no error."""

import numpy as np
import pytest
from helpers import toy

import idsunfold as ids


@pytest.mark.parametrize("seed", range(6))
def test_the_whole_area_of_a_shape_has_no_variance(seed):
    case = toy(seed)
    area = ids.unfold(*case.inputs, ids.Inversion(), toys=50).normalized().rebin([10, 50])
    for result, right in ((area, 1), (area + 1, 2), (area * 1e-30, 1e-30)):
        with pytest.warns(ids.UnfoldingWarning, match="rank 0 for 1 bins"):
            assert result.chi2([0.9 * right]) == (0, 0, 1)


def test_a_real_error_counts_however_small_it_is(counted):
    result = counted([900, 400]).rebin([10, 12]) + 1e11
    assert result.chi2([1e11 + 1300 + 2 * np.sqrt(1300)])[:2] == pytest.approx((4, 1), rel=1e-5)
