"""Reweighting the truth changes the prior, and nothing that the detector does."""

import math

import hist
import numpy as np
import pytest
from helpers import assert_close, assert_same_response, central, histogram, toy

import idsunfold as ids
from idsunfold.response.response import migration_of

CASE = toy()
EDGES, DATA = CASE.edges, CASE.hist("data")
WEIGHTS = np.exp((EDGES[1:] + EDGES[:-1]) / 40)
CROPPED = CASE.response.rebin(reco=EDGES[1:], truth=EDGES[1:])


@pytest.mark.parametrize(
    ("response", "weights"), [(CASE.response, WEIGHTS), (CROPPED, WEIGHTS[1:])]
)
def test_only_the_prior_changes(response, weights):
    reweighted = response.reweighted(weights)
    assert_close(reweighted.truth.values(), response.truth.values() * weights)
    assert_close(reweighted.matrix.values(), response.matrix.values() * weights)
    assert_close(reweighted.matrix.variances(), response.matrix.variances() * weights**2)
    assert_close(reweighted.misses.variances(), response.misses.variances() * weights**2)
    assert_close(reweighted.purity.values(), response.purity.values())
    growth = reweighted.reco.values() / response.reco.values()
    assert_close(reweighted.fakes.variances(), response.fakes.variances() * growth**2)
    assert (
        reweighted.matrix.values(flow=True).sum(1) <= reweighted.reco.values(flow=True) + 1e-6
    ).all()
    assert_close(
        central(DATA, reweighted, ids.Inversion()), central(DATA, response, ids.Inversion())
    )


def test_weights_for_the_flow_bins_make_them_bins():
    reweighted = CROPPED.reweighted(np.append(WEIGHTS, 1.0))
    whole = CASE.response.reweighted(WEIGHTS)
    for name in ("truth", "reco"):
        assert_close(
            getattr(reweighted, name).values(flow=True)[:-1], getattr(whole, name).values()
        )


@pytest.mark.parametrize(
    "weights",
    [
        list(WEIGHTS),
        tuple(WEIGHTS),
        (WEIGHTS, EDGES),
        histogram(WEIGHTS, EDGES),
        lambda x: np.exp(x / 20),
        lambda x: math.exp(x / 20),
    ],
)
def test_forms_of_weights(weights):
    assert_close(CASE.response.reweighted(weights).truth.values(), CASE.truth * WEIGHTS)


def test_wider_bins_and_several_axes():
    wide = CASE.response.reweighted(histogram([2, 3], EDGES[::4]))
    assert_same_response(wide, CASE.response.reweighted([2] * 4 + [3] * 4))
    axes = hist.axis.StrCategory(["ee", "mm"]), hist.axis.Regular(4, 0, 4)
    response = ids.Response(histogram(CASE.matrix.reshape(2, 4, 2, 4), *axes, *axes))
    reweighted = response.reweighted(lambda channel, y: y if channel == "mm" else 1)
    assert_same_response(reweighted, response.reweighted([[1] * 4, [0.5, 1.5, 2.5, 3.5]]))


def test_replicas_are_those_of_events_filled_with_the_weights():
    rng = np.random.default_rng(3)
    truth = rng.uniform(0, 4, 3000)
    reco = truth + rng.normal(0, 0.5, 3000)
    factors, edges = np.array([0.5, 1, 2, 4]), np.arange(5.0)
    options = {"reco_bins": edges, "replicas": 20, "seed": 1, "event_id": np.arange(3000)}
    reweighted = ids.response_from_arrays(reco, truth, **options).reweighted(factors)
    refilled = ids.response_from_arrays(reco, truth, weight=factors[truth.astype(int)], **options)
    ours, theirs = (migration_of(r).replica_arrays(False) for r in (reweighted, refilled))
    for actual, expected in zip(ours, theirs, strict=True):
        assert_close(actual, expected)


def test_a_guessed_orientation_is_not_turned_after_reweighting():
    turned = ids.Response(histogram(CASE.matrix.T.reshape(4, 2, 8).sum(1), EDGES[::2], EDGES))
    with pytest.raises(ids.UnfoldingError, match="before rebinning or reweighting"):
        ids.unfold(DATA, turned.reweighted(lambda x: x))
    assert "truth on x" in repr(turned.reweighted(histogram([1, 2, 3, 4], EDGES[::2])))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (WEIGHTS[1:], "one weight for each truth bin"),
        (-WEIGHTS, "not negative"),
        (WEIGHTS * np.nan, "must be finite"),
        (WEIGHTS * 0, "0 in every truth bin"),
        ("steep", "not numbers"),
        (lambda x, y: x * y, "one argument for each"),
        (histogram(WEIGHTS[1:], EDGES[1:]), "over the same range"),
    ],
)
def test_refusals(weights, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        CASE.response.reweighted(weights)
