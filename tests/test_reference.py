"""The answers of other programs. See reference/README.md."""

import json

import pytest
from helpers import REFERENCE, assert_close

import idsunfold as ids
from idsunfold.methods.base import method_from

CASES = json.loads((REFERENCE / "cases.json").read_text())
VARIATIONS = json.loads((REFERENCE / "variations.json").read_text())


@pytest.mark.parametrize(
    "case", CASES, ids=lambda c: f"{c['method']}-{c['directory']}-{c['values']}"
)
@pytest.mark.filterwarnings("ignore:Bin-by-bin factors ignore migrations")
@pytest.mark.filterwarnings("ignore:As in TUnfold")
@pytest.mark.filterwarnings("ignore:The detector cannot tell", "ignore:The data cannot tell")
@pytest.mark.filterwarnings("ignore:The prior is zero in truth bin 40")
def test_reference_case(case):
    def source(key):
        return f"{REFERENCE / 'reference.root'}:{case['directory']}/{key}"

    response = ids.read_response(source("matrix"), truth=source("truth"), reco=source("reco"))
    method = method_from(case["method"], case["settings"])
    result = ids.unfold(ids.read_hist(source("data")), response, method, toys=0, **case["options"])
    tolerance = 1e-9 if case["source"].startswith(("RooUnfold", "TUnfold")) else 1e-6
    assert_close(result.values, ids.read_hist(source(case["values"])).values(), tolerance)
    if "data_covariance" in case:
        expected = ids.read_hist(source(case["data_covariance"])).values()
        assert_close(result.covariances["data"], expected, tolerance)


@pytest.mark.parametrize("case", VARIATIONS)
@pytest.mark.filterwarnings("ignore:The prior is zero in truth bin 40")
def test_variation_of_the_paper(case):
    def source(key):
        return f"{REFERENCE / 'reference.root'}:{case['directory']}/{key}"

    response = ids.read_response(source("matrix"), truth=source("truth"), reco=source("reco"))
    method = ids.IDS(**case["settings"])
    result = ids.unfold(ids.read_hist(source("data")), response, method, toys=0)
    assert_close(result.values, case["values"], 1e-6)
