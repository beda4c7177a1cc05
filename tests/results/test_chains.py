"""Random chains of all that can be done with results, against samples in plain NumPy."""

import pytest
from result_chains import run_chain


@pytest.mark.parametrize(
    "seed",
    [*range(0, 80, 2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(80, 240, 2))],
)
def test_a_chain_gives_what_plain_samples_give(seed, tmp_path):
    run_chain(seed, tmp_path)
