import numpy as np
import pytest
from helpers import histogram

import idsunfold as ids


@pytest.fixture(scope="session")
def counted():
    """Makes the result of a perfect detector, whose errors have a closed form."""

    def make(values, *axes, variances=None, **options):
        data = histogram(values, *axes, variances=variances)
        size, edges = np.size(values), [axis.edges for axis in data.axes]
        matrix = histogram(1e9 * np.eye(size).reshape(np.shape(values) * 2), *edges, *data.axes)
        response = ids.Response(matrix, exact=True)
        return ids.unfold(data, response, ids.Inversion(), **options)

    return make
