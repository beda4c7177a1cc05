import numpy as np
import pytest
from scipy import stats

from idsunfold.core.arrays import Counts
from idsunfold.core.fluctuation import SimulationFluctuation, _quantile_table


def test_the_table_keeps_mean_and_variance():
    rows = _quantile_table().reshape(10, -1) / np.array([[4096]] + [[1]] * 9)
    assert rows.mean(axis=1) == pytest.approx(np.arange(10), abs=1e-4)
    assert rows.var(axis=1) == pytest.approx([1, *range(1, 10)], rel=1e-3)


def test_cells_are_scaled_poissons_or_gaussians():
    values, variances = np.array([[3.0, 0.5, 5, 400, -2, 0.01, 7], [3, 0.125, 10, 900, 4, 8, 0]])
    toys = SimulationFluctuation.of(Counts(values, variances)).draw(
        np.random.default_rng(0), 100_000
    )
    for cell, weight, mean in ((0, 1, 3), (1, 0.25, 2), (2, 2, 2.5)):
        shares = [np.mean(toys[:, cell] == weight * count) for count in range(8)]
        assert shares == pytest.approx(stats.poisson.pmf(range(8), mean), abs=0.005)
    for cell in (3, 4, 5):
        assert (
            stats.kstest((toys[:, cell] - values[cell]) / variances[cell] ** 0.5, "norm").statistic
            < 0.006
        )
    assert (toys[:, 6] == 7).all()
    assert np.abs(np.corrcoef(toys[:, :6].T) - np.eye(6)).max() < 0.012
