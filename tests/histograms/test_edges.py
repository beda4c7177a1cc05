"""Edges as users give them: an axis with just those edges, or an UnfoldingError."""

import tracemalloc

import hist
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.axes import build, from_edges
from idsunfold.histograms.binning import Binning, rebinned
from idsunfold.limits import MAX_AXIS_BINS

NUMERIC = hist.axis.Regular(4, 0, 4, name="x", label="X")
WORDS, NUMBERS = hist.axis.StrCategory(["a", "b", "1"]), hist.axis.IntCategory([1, 2, 3])
BINNINGS = [Binning(axes) for axes in [(NUMERIC,), (WORDS,), (NUMBERS,), (NUMERIC, WORDS)]]

ODD = [10**400, 10**5000, 1j, b"12", "a", "1", "", {}, {1: 2}, {1, 2}, range(3), range(10**30)]
ARRAYS = [np.array(1.0), np.eye(2), np.arange(3), np.array([1j, 2j]), np.array(["a"]), np.zeros(0)]
# By position, since Hypothesis prints its choices and Python cannot print the largest.
CHOICES = [*ODD, *ARRAYS, NUMERIC, WORDS, NUMBERS]
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-1, 4)
    | st.floats()
    | st.integers(0, len(CHOICES) - 1).map(lambda position: CHOICES[position]),
    lambda inner: st.lists(inner, max_size=3) | st.tuples(inner, inner),
    max_leaves=6,
) | st.lists(st.floats(allow_nan=False), max_size=4).map(sorted)


@settings(max_examples=300)
@given(ANYTHING)
@example([0, 10**400])
@example([0, 1j])
def test_anything_as_edges(values):
    try:
        axis = from_edges(values)
    except UnfoldingError as error:
        message = str(error)
    else:
        message = ""
        assert list(axis.edges) == [float(value) for value in values]
    assert len(message) < 1000


@settings(max_examples=400)
@given(st.sampled_from(BINNINGS), ANYTHING)
@example(BINNINGS[0], np.array(1.0))
@example(BINNINGS[1], 3)
@example(BINNINGS[1], [[["a"]]])
@example(BINNINGS[1], [])
def test_anything_as_new_edges(binning, edges):
    try:
        target = rebinned(binning, edges)
    except UnfoldingError:
        return
    assert [axis.name for axis in target.axes] == [axis.name for axis in binning.axes]
    assert target.size() > 0
    mapping = binning.merging(target)
    assert mapping is None or len(mapping) == binning.padded_size


def test_whole_labels_may_be_given_as_floats():
    assert list(rebinned(BINNINGS[2], [3.0, 1.0]).axes[0]) == [3, 1]


@pytest.mark.parametrize(
    "make",
    [
        lambda: from_edges(range(MAX_AXIS_BINS + 2)),
        lambda: from_edges(range(10**30)),
        lambda: from_edges(np.broadcast_to(0, 10**8)),
        lambda: Binning.of([hist.axis.Regular(10**8, 0, 1)]),
        lambda: rebinned(BINNINGS[0], hist.axis.Regular(10**8, 0, 1)),
        lambda: rebinned(BINNINGS[2], [range(10**30)]),
        lambda: build({"type": "Regular", "bins": 10**20, "start": 0, "stop": 1}),
        lambda: build({"type": "Integer", "start": 0, "stop": 10**9}),
    ],
)
def test_too_many_bins_are_refused_before_they_are_made(make):
    tracemalloc.start()
    try:
        with pytest.raises(UnfoldingError, match="the limit is 10,000,000"):
            make()
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()
