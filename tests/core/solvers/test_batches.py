"""A member of a batch gets the result that it would get alone."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_close, histogram, smearing

import idsunfold as ids
from idsunfold.analysis.gathering import gather
from idsunfold.analysis.measurement import Measurement
from idsunfold.core.covariance import sample_covariance
from idsunfold.core.matrix import Matrix
from idsunfold.core.sparsity import Sparsity


@pytest.mark.parametrize("fill", [0.0, 0.03, 0.6])
@pytest.mark.parametrize(("matrices", "vectors"), [(1, 1), (1, 4), (4, 1), (4, 4)])
def test_products_of_dense_and_sparse_matrices(fill, matrices, vectors):
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(matrices, 30, 20)) * (rng.random((30, 20)) < fill)
    rows, columns = np.nonzero(dense.any(axis=0))
    matrix, truth, reco = (
        Matrix(Sparsity(rows, columns, (30, 20)), dense[:, rows, columns]),
        rng.random((vectors, 20)),
        rng.random((vectors, 30)),
    )
    assert_close(matrix.fold(truth), (dense * truth[:, None, :]).sum(axis=2), 1e-13)
    assert_close(matrix.back(reco), (dense * reco[:, :, None]).sum(axis=1), 1e-13)


@pytest.mark.parametrize("fake_method", ["purity", "bin"])
@pytest.mark.parametrize("bins", [(12, 12), (90, 70)])
@pytest.mark.parametrize(
    "method", [ids.IDS(), ids.IDS.general(iterations=4), ids.IDS(iterations=30, tolerance=0.3)]
)
def test_toys_do_not_depend_on_their_batch(method, bins, fake_method):
    rng = np.random.default_rng(3)
    reco, truth = np.linspace(0, 9, bins[0] + 1), np.linspace(0, 9, bins[1] + 1)
    cells = rng.poisson(3000 * smearing(reco, truth, 6 / bins[0]))
    response = ids.Response(histogram(cells, reco, truth), fakes=histogram([99] * bins[0], reco))
    data = histogram(rng.poisson(cells.sum(1) * np.linspace(0.2, 0.4, bins[0])), reco)
    measurement = Measurement.of(gather(data, response, fake_method=fake_method))
    spectra, toys = (
        rng.poisson(data.values(), (5, bins[0])) * 1.0,
        measurement.simulation.redrawn(rng, 5),
    )
    together = measurement.solve(method, spectra, toys)
    for n in range(5):
        alone = replace(
            toys,
            matrix=Matrix(toys.matrix.sparsity, toys.matrix.cells[[n]]),
            truth=replace(toys.truth, values=toys.truth.values[[n]]),
            reco=replace(toys.reco, values=toys.reco.values[[n]]),
        )
        assert_close(together[n], measurement.solve(method, spectra[[n]], alone)[0], 1e-11)


def test_streamed_covariance_is_numpys():
    rows = np.random.default_rng(0).normal(1e9, 1, (700, 5))
    streamed = sample_covariance(np.array_split(rows, 37), np.full(5, 1e9 + 0.3))
    assert_close(streamed, np.cov(rows.T - 1e9), 1e-12)
