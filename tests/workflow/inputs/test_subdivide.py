"""`subdivide` equals finer edges and a `rebin`."""

import pytest
from helpers import assert_close

import idsunfold as ids

TEXT = """\
version: 1
samples: {{tree: events, data: data_a.root, signal: mc_a.root}}
selection: {{reco_cut: pt > 0}}
observables:
  pt: {{reco: pt, truth: true_pt, {}}}
  id: {{reco: id, truth: id, edges: [10, 12, 14]}}
spectra: {{x: {{toys: 20, {}}}}}
"""
PUBLISHED, FINE = "[0, 10, 40, inf]", "[0, 5, 10, 25, 40, inf]"


@pytest.mark.parametrize(
    ("keys", "by_hand"),
    [
        ("observables: pt", "observables: pt, derived: {{rebin: {}}}"),
        ("observables: pt, exclude: 1", "observables: pt, exclude: 2..3, derived: {{rebin: {}}}"),
        (
            "observables: [id, pt], exclude: 5",
            "observables: [id, pt], exclude: 9, derived: {{rebin: [null, {}]}}",
        ),
    ],
)
def test_it_equals_finer_edges_and_a_rebin(analyse, keys, by_hand):
    ours = analyse(TEXT.format(f"edges: {PUBLISHED}, subdivide: 2", keys))["x"]
    theirs = analyse(TEXT.format(f"edges: {FINE}", by_hand.format(PUBLISHED)))["x"]
    assert ours.hist.axes == theirs.hist.axes
    assert_close(ours.values, theirs.values)
    assert_close(ours.covariance, theirs.covariance)


@pytest.mark.parametrize(
    ("parts", "keys", "message"),
    [
        (0, "", "line 5, in observables.pt.subdivide"),
        (10**9, "", "line 5, in observables.pt.subdivide"),
        (10**4, "", "subdivided spectrum has 20001 bins"),
        (2, "exclude: 3", "from 0 to 2, before they are subdivided"),
        (2, "exclude: 4", "and 4 is not among them"),
    ],
)
def test_refusals(analyse, parts, keys, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        analyse(TEXT.format(f"edges: {PUBLISHED}, subdivide: {parts}", f"observables: pt, {keys}"))


def test_a_fine_bin_that_cannot_be_measured_does_not_hide_in_the_sum(analyse):
    bins = "edges: [0, 10, 90], reco_edges: [0, 10, 20]"
    with pytest.raises(ids.UnfoldingError, match=r"up to \d+% of truth bin 1 \[10, 90\)"):
        analyse(TEXT.format(f"{bins}, subdivide: 2", "observables: pt"))
    assert analyse(TEXT.format(bins, "observables: pt"))["x"].values.all()
