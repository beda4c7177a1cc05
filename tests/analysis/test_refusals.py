import numpy as np
import pytest
from helpers import histogram, toy

import idsunfold as ids

CASE = toy()
DATA, RESPONSE = CASE.inputs


def with_bin(value):
    return histogram(np.where(np.arange(8) == 2, value, CASE.data), CASE.edges)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": with_bin(np.nan)}, r"The data has a content of NaN in bin \[20, 25\)"),
        ({"data": with_bin(np.inf)}, "content of inf"),
        ({"data": histogram(CASE.data, CASE.edges, variances=-CASE.data)}, "variance of -"),
        ({"data": histogram(CASE.data, CASE.edges + 1)}, r"(?s)do not match.*\[11, 16.*\[10, 15"),
        ({"data": DATA * 0}, "data are empty"),
        ({"data": histogram(CASE.data, CASE.edges, variances=0)}, "variances of the data are all"),
        ({"data": "data.root:h"}, "Read it with read_hist"),
        ({"data": CASE.hist("matrix")}, "do not match"),
        ({"backgrounds": {"top": DATA * 2}}, "positive total: check the normalization"),
        ({"backgrounds": {"top": with_bin(np.nan)}}, "background 'top' has a content of NaN"),
        ({"backgrounds": [DATA]}, "must map names"),
        ({"response": CASE.hist("matrix")}, "Make a Response"),
        ({"method": ids.IDS}, r"such as IDS\(\)"),
        ({"fake_method": "none"}, "fake_method must be one of 'purity', 'bin'"),
        ({"rebinning": "yes"}, "rebinning must be one of"),
        ({"toys": -1}, "toys must be a whole number"),
        ({"toys": 1}, "One toy has no spread"),
        ({"seed": 0.5}, "seed must be a whole number"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        ids.unfold(**{"data": DATA, "response": RESPONSE, **arguments})


@pytest.mark.parametrize(
    "settings",
    [
        {"lambda_s": -1},
        {"lambda_n": np.nan},
        {"lambda_l": "big"},
        {"iterations": -1},
        {"iterations": 1.5},
        {"function": 9},
        {"tolerance": -0.1},
    ],
)
def test_bad_settings_are_named(settings):
    for make in (ids.IDS, ids.IDS.general):
        with pytest.raises(ids.UnfoldingError, match=f"{next(iter(settings))} must be"):
            make(**settings)
