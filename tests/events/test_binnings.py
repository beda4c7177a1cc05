"""The bins and replicas of a filling: their limits, and whatever may be given for them."""

import tracemalloc

import hist
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import idsunfold as ids
from idsunfold.events.binnings import axis_from_text


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({"bins": hist.axis.Regular(10**9, 0, 1)}, "11,000"),
        ({"bins": range(10**20)}, "11,000"),
        ({"bins": [range(200)] * 2}, "11,000"),
        ({"bins": [[0, 1]] * 10**6}, "5,000,000"),
        ({"replicas": 10**9}, "100,000"),
        ({"bins": range(10_000), "replicas": 100_000}, "250,000,000"),
    ],
)
def test_a_limit_comes_before_any_large_allocation(options, limit):
    fill_hist = ids.fill_hist
    tracemalloc.start()
    try:
        with pytest.raises(ids.UnfoldingError, match=f"limit (is|of) {limit}"):
            fill_hist("unopened.root", "x", **{"bins": [0, 1], "event_id": "event", **options})
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_the_replicas_of_a_responses_cells_are_limited():
    reco, truth = np.divmod(np.arange(10_000), 100)
    with pytest.raises(ids.UnfoldingError, match="of 10,000 bins are past the limit"):
        ids.response_from_arrays(reco, truth, reco_bins=range(101), event_id=reco, replicas=10**5)


@pytest.mark.parametrize("text", [f"{10**9}:0:1", f"{10**20}:0:1"])
def test_the_command_has_the_same_limit(text):
    with pytest.raises(ids.UnfoldingError, match="limit is 11,000"):
        axis_from_text(text)


NUMBERS = st.floats() | st.integers(-3, 30) | st.sampled_from([10**400, 2**63, 1e308, -1e308])
WORDS = NUMBERS.map(str) | st.text(max_size=3)
ANYTHING = st.recursive(
    NUMBERS | st.none() | st.text(max_size=2) | st.binary(max_size=2) | st.complex_numbers(),
    lambda inner: (
        st.lists(inner, max_size=4) | st.tuples(inner) | st.dictionaries(st.integers(), inner)
    ),
    max_leaves=8,
)


def assert_counts_every_event(make_bins):
    try:
        bins = make_bins()
        filled = ids.hist_from_arrays([-1e308, 0.5, 7.0, np.inf], bins=bins)
    except ids.UnfoldingError:
        return
    assert filled.values(flow=True).sum() == 4


@settings(max_examples=300)
@given(
    st.text()
    | st.tuples(st.integers(-1, 30).map(str) | WORDS, WORDS, WORDS).map(":".join)
    | st.lists(WORDS, max_size=4).map(",".join)
)
def test_any_text_is_a_binning_or_refused(text):
    assert_counts_every_event(lambda: axis_from_text(text))


@settings(max_examples=300)
@given(ANYTHING | st.lists(NUMBERS, max_size=4).map(sorted) | NUMBERS.map(np.array))
def test_any_object_is_a_binning_or_refused(bins):
    assert_counts_every_event(lambda: bins)
