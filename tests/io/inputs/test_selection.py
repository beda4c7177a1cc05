"""`axes` and `select`, against ROOT's projections and against cuts on the events."""

from functools import cache

import hist
import numpy as np
import pytest
from helpers import assert_close, assert_same_hist, central, histogram, quiet
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import RECO, TRUTH, WIDE_BINS, events, wide_points

import idsunfold as ids

CUTS = {1: (3, 8), 5: 1.5}


@pytest.mark.parametrize("kind", ["THnSparseD", "THnD"])
@pytest.mark.parametrize(
    "options",
    [
        {"axes": [0, 3], "select": CUTS},
        {"axes": ["pt", "true pt"], "select": {"y": [3.0000001, 8], "true z": (0, 3)}},
        {"axes": "0, true pt", "select": "y=3:8, 5=1.5"},
    ],
)
def test_it_projects_as_root_does(containers, kind, options):
    read = ids.read_hist(f"{containers}:projections/{kind}", **options)
    right = ids.read_hist(f"{containers}:projections/projected")
    assert_close(read.values(flow=True), right.values(flow=True))
    assert_close(read.variances(flow=True), right.variances(flow=True))
    assert read.source.endswith("(axes [0, 3], axis 1 in [3, 8), axis 5 in [0, 3))")


def test_a_range_on_a_kept_axis_crops_it_and_loses_no_event(containers):
    source = f"{containers}:projections/THnSparseD"
    read = ids.read_hist(source, axes=0, select={0: (1, 4), **CUTS})
    right = ids.read_hist(f"{containers}:projections/cropped")
    assert read.axes[0].edges.tolist() == right.axes[0].edges.tolist() == [1, 2, 3, 4]
    assert_close(read.values(), right.values())
    whole = ids.read_response(source, axes=[0, 3], select=CUTS)
    cropped = ids.read_response(source, axes=[0, 3], select={0: (1, 4), **CUTS})
    assert_close(cropped.efficiency.values(), whole.rebin(reco=[1, 2, 3, 4]).efficiency.values())


def test_open_ends_take_the_flow_bins_and_axes_may_be_reordered(containers):
    e = events(weighted=True)
    chosen = (e.reco[:, 1] >= 5) & (e.truth[:, 2] < 3)
    right = np.histogram2d(
        e.truth[chosen, 0], e.reco[chosen, 0], [TRUTH[0], RECO[0]], weights=e.weight[chosen]
    )[0]
    for select in ({1: (5, None), 5: (-np.inf, 3)}, "1=5:,5=:3"):
        read = ids.read_hist(f"{containers}:projections/THnD", axes=[3, 0], select=select)
        assert_close(read.values(), right)


def test_a_histogram_of_more_than_2_to_the_64_cells_is_never_dense(containers):
    points = wide_points()
    read = ids.read_hist(f"{containers}:wide", axes=[2], select={6: (0, 2000)})
    chosen = (points[:, 6] >= 0) & (points[:, 6] < 2000)
    assert_close(read.values(), np.histogram(points[chosen, 2], range(WIDE_BINS[2] + 1))[0], 0)


def test_a_limit_within_a_bin_takes_it_whole_and_says_so(containers):
    source = f"{containers}:projections/THnD"
    with pytest.warns(ids.UnfoldingWarning, match=r"selects \[3, 8\)"):
        read = ids.read_hist(source, axes=[0], select={1: (3.5, 7)})
    assert_same_hist(read, ids.read_hist(source, axes=[0], select={1: (3, 8)}))


@cache
def sample():
    made = hist.Hist.new.Reg(3, 0, 3).Reg(3, 0, 3).StrCat(["ee", "mm"], name="channel").Weight()
    made.view().value = made.view().variance = np.dstack(
        [np.eye(3) * 800 + 10, np.eye(3) * 200 + 30]
    )
    return made


def test_an_axis_that_splits_the_sample():
    matrix, data = sample(), histogram([100, 200, 300], [0, 1, 2, 3])
    with pytest.raises(ids.UnfoldingError, match=r"select=.*axes="):
        ids.unfold(data, ids.Response(matrix, truth_axis=[1]))
    for options, right in [
        ({"axes": "x,y"}, matrix.project(0, 1)),
        ({"select": {"channel": "mm"}}, matrix[:, :, "mm"]),
    ]:
        read = ids.read_response(matrix, **options)
        assert_close(central(data, read), central(data, ids.Response(right)), 0)
    kept = ids.read_hist(matrix, axes=[2], select={2: "mm"})
    assert kept.values(flow=True).tolist() == [870, 2490]


def test_replicas_are_projected_too():
    points = events().data
    options = {"replicas": 20, "event_id": np.arange(len(points))}
    whole = ids.hist_from_arrays([points[:, 0], points[:, 1]], bins=RECO[:2], **options)
    chosen = points[:, 1] < 3
    options["event_id"] = options["event_id"][chosen]
    right = ids.hist_from_arrays(points[chosen, 0], bins=RECO[0], **options)
    read = ids.read_hist(whole, select={1: 1.0})
    assert_close(read.replicas.replicas.values, right.replicas.replicas.values, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": [3]}, "no axis 3. The axes are 0, 1, 2 'channel'"),
        ({"axes": [0, 0]}, "each once"),
        ({"axes": []}, "one or more"),
        ({"select": {0: (2, 1)}}, "selects nothing on axis 0"),
        ({"select": {0: 7}}, "selects nothing on axis 0"),
        ({"select": {0: (3, None)}}, "leaves no bin"),
        ({"select": {0: 1, "x": 2}}, "twice"),
        ({"select": {2: "em"}}, "no label 'em'"),
        ({"select": "x>1"}, "a range or a value"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        ids.read_hist(sample(), **options)


WORDS = [*"0123,=:.- exyz²٣\0\n", "inf", "nan", "1e999", "channel", "mm", "9" * 5000]
TEXTS = st.lists(st.sampled_from(WORDS), max_size=9).map("".join) | st.text(max_size=9)
NAMES = st.integers(-1, 3) | st.sampled_from(["x", "y", "channel"]) | TEXTS
LIMITS = st.none() | st.floats() | st.floats(-1, 4) | st.integers() | st.just(10**5000) | TEXTS
RANGES = LIMITS | st.lists(LIMITS, max_size=3)
PAIRS = st.lists(st.tuples(NAMES, TEXTS).map("{0[0]}={0[1]}".format), min_size=1, max_size=2)


@settings(max_examples=200)
@given(
    st.none() | NAMES | st.lists(NAMES | LIMITS, max_size=3),
    st.none() | TEXTS | PAIRS.map(",".join) | st.dictionaries(NAMES, RANGES, max_size=2),
)
def test_any_axes_and_select_give_a_part_of_the_events_or_a_refusal(axes, select):
    try:
        read = quiet(ids.read_hist, sample(), axes=axes, select=select)
    except ids.UnfoldingError:
        return
    assert 0 <= read.values(flow=True).sum() <= sample().values().sum()
