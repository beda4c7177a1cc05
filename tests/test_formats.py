"""A file of every released format version opens whole."""

import json

import numpy as np
import pytest
from helpers import PROJECT

import idsunfold as ids
from idsunfold.io.folder import FORMAT_VERSION
from idsunfold.io.result_file import result_directories


def spectrum(histogram):
    axes = [[type(a).__name__, a.name, a.label, a.edges.tolist()] for a in histogram.axes]
    return {
        "axes": axes,
        "values": histogram.values(flow=True).tolist(),
        "variances": histogram.variances(flow=True).tolist(),
    }


def response(stored):
    return {
        name: spectrum(getattr(stored, name)) for name in ("matrix", "truth", "reco", "efficiency")
    }


def result(stored):
    return {
        **{name: spectrum(getattr(stored, name)) for name in ("hist", "refolded", "data")},
        **{
            name: {k: spectrum(h) for k, h in getattr(stored, name).items()}
            for name in ("backgrounds", "diagnostics")
        },
        **{
            name: {k: a.tolist() for k, a in getattr(stored, name).items()}
            for name in ("covariances", "shifts")
        },
        "response": response(stored.response),
        "settings": [
            type(stored.method).__name__,
            stored.method.settings(),
            stored.toys,
            stored.seed,
        ],
        "warnings": list(stored.warnings),
        "refolding": [stored.refolding_chi2, stored.refolding_bins],
    }


def contents(path):
    data, replicated = ids.read_hist(f"{path}:data"), ids.read_response(f"{path}:response")
    return {
        **{
            name: result(ids.read_result(path, directory=name)) for name in result_directories(path)
        },
        "response": response(replicated),
        "replicas": ids.unfold(data, replicated).covariance.tolist(),
    }


def assert_holds(found, stored):
    """A later release may add entries, but neither drop nor change one."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value)
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_holds(*pair)
    elif isinstance(stored, float):
        np.testing.assert_allclose(found, stored, rtol=1e-9, atol=1e-15)
    else:
        assert found == stored


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_released_files_open(version):
    path = PROJECT / f"tests/formats/v{version}.root"
    assert_holds(contents(path), json.loads(path.with_suffix(".json").read_text()))
