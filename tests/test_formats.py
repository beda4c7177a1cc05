"""A file of every released format version opens whole."""

import json

import numpy as np
import pytest
import uproot
from helpers import PROJECT, assert_close

import idsunfold as ids
from idsunfold.io.format.folder import FORMAT_VERSION
from idsunfold.io.format.result_file import result_directories
from idsunfold.results.result import is_composite, provenance_of, record_of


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


def unfolding(stored):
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


def numbers(stored):
    """What later formats added, for any result."""
    return {
        "hist": spectrum(stored.hist),
        "quantity": str(stored.quantity),
        "covariances": {source: c.tolist() for source, c in stored.covariances.items()},
        "shifts": {name: shifts.tolist() for name, shifts in stored.shifts.items()},
        "notes": list(stored.notes),
        "consistency": stored.consistency and list(stored.consistency),
        "weights": stored.weights and {name: w.tolist() for name, w in stored.weights.items()},
        "predictions": {
            name: [p.values.tolist(), np.array(p.band).tolist(), list(stored.chi2(name))]
            for name, p in stored.predictions.items()
        },
        "unfoldings": {
            name: [str(each.method), spectrum(each.hist), spectrum(each.data)]
            for name, each in stored.unfoldings.items()
        },
    }


def result(stored, version):
    if version == 1:
        return unfolding(stored)
    if is_composite(stored):
        return numbers(stored)
    inputs = provenance_of(stored).inputs
    return {
        **unfolding(stored),
        **numbers(stored),
        # The matrix is a numerical derivative, whose last digits depend on the machine.
        "smearing": stored.smearing.round(6).tolist(),
        "excluded": None if inputs.excluded is None else inputs.excluded.tolist(),
        "expected": record_of(stored).is_expected,
        "has_cross_section": inputs.has_cross_section,
        "stress_tests": {
            name: [other.migration.cells.values.tolist(), other.is_independent]
            for name, other in inputs.alternatives.items()
        },
    }


def contents(path, version):
    data, replicated = ids.read_hist(f"{path}:data"), ids.read_response(f"{path}:response")
    return {
        **{
            name: result(ids.read_result(path, directory=name), version)
            for name in result_directories(path)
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
    assert_holds(contents(path, version), json.loads(path.with_suffix(".json").read_text()))


def test_results_of_format_2_remember_what_they_are_made_of():
    a, shape, asymmetry, both = (
        ids.read_result(PROJECT / "tests/formats/v2.root", directory=name)
        for name in ("auto", "shape", "asymmetry", "combination")
    )
    (b,) = shape.unfoldings.values()
    x, y = a.rebin([10, 30, 50]), b.rebin([10, 30, 50])
    nothing = asymmetry.rebin([10, 30, 50]) - (x - y) / (x + y)
    assert np.abs(nothing.values).max() < 1e-14
    assert nothing.errors.max() < 1e-12
    assert list(both.unfoldings) == ["ee", "mumu"]
    assert not (both.unfoldings["ee"] - a).errors.any()


def test_the_smearing_in_a_file_is_what_a_result_computes():
    path = PROJECT / "tests/formats/v2.root"
    with uproot.open(path) as file:
        written = file["shape/smearing"].values()
    assert_close(ids.read_result(path, directory="shape").smearing, written, 1e-6)
