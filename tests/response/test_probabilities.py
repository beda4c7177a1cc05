"""Probabilities and response functions are taken for what they are, and never for events."""

import numpy as np
import pytest
from helpers import assert_close, central, histogram, quiet, toy

import idsunfold as ids

CASE = toy()
EDGES, DATA = CASE.edges, CASE.hist("data")
FOLDING = CASE.matrix / CASE.truth


def matrix(values, variances=None):
    return histogram(values, EDGES, EDGES, variances=variances)


def plain_iteration(folding, data, prior, iterations):
    for _ in range(iterations):
        prior = prior * (folding.T @ (data / (folding @ prior))) / folding.sum(0)
    return prior


@pytest.mark.parametrize("scale", [1, 1.6, 1e-38, 1e4])
@pytest.mark.parametrize("prior", [None, CASE.truth])
def test_any_linear_response_with_or_without_a_prior(scale, prior):
    truth = None if prior is None else histogram(prior, EDGES)
    response = ids.Response(matrix(scale * FOLDING), truth=truth, normalized=True, exact=True)
    start = np.ones(8) if prior is None else prior
    result = quiet(ids.unfold, DATA, response, ids.Bayes(iterations=3))
    assert_close(result.values, plain_iteration(scale * FOLDING, CASE.data, start, 3))
    assert any("leave normalized out" in w for w in result.warnings) == (scale > 2)
    assert_close(
        central(DATA, response, ids.Inversion()), np.linalg.solve(scale * FOLDING, CASE.data)
    )


@pytest.mark.parametrize(
    "arguments",
    [
        {"matrix": CASE.hist("matrix"), "truth": CASE.hist("truth"), "reco": CASE.hist("reco")},
        {"matrix": CASE.hist("matrix"), "misses": CASE.hist("misses")},
        {"matrix": (CASE.matrix / 3, EDGES, EDGES), "efficiency": (FOLDING.sum(0), EDGES)},
        {"matrix": matrix(FOLDING, FOLDING**2), "normalized": True},
    ],
)
def test_an_exact_response_adds_no_error(arguments):
    result = ids.unfold(DATA, ids.Response(**arguments, exact=True), ids.Bayes(), toys=20)
    assert not result.covariances["response"].any()
    assert_close(result.values, central(DATA, ids.Response(**arguments), ids.Bayes()))


def test_an_efficiency_keeps_its_errors_beside_an_exact_matrix():
    efficiency = histogram([0.5, 0.8], variances=[0.01**2, 0.008**2])
    response = ids.Response(histogram(9 * np.eye(2)), efficiency=efficiency, exact=True)
    result = quiet(ids.unfold, histogram([1e4, 2e4]), response, ids.Inversion(), toys=5000)
    relative = np.sqrt(result.covariances["response"].diagonal()) / result.values
    assert relative == pytest.approx([0.02, 0.01], rel=0.04)


UNIT = CASE.matrix / CASE.matrix.sum(0)
ERRORS = {
    "none": np.zeros_like,
    "the contents": np.abs,
    "filled once": np.square,
    "those of the events": lambda values: CASE.matrix,
    "real": lambda values: values**2 / np.maximum(CASE.matrix, 1),
}
PROBABILITIES = {
    "with the efficiency": FOLDING,
    "a low efficiency": FOLDING / 8,
    "a turn-on": FOLDING * [0.01, 0.1, 0.5, 0.9, 1, 1, 1, 1],
    "sums of 1": UNIT,
    "sums above 1": UNIT * [1, 1.01, 1.02, 1.16, 1, 1.003, 1.02, 1],
    "sums far above 1": UNIT * np.linspace(1.1, 1.7, 8),
}


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("kind", PROBABILITIES)
@pytest.mark.parametrize(
    ("prior", "exact"), [(None, True), (CASE.truth, False), (CASE.truth / 5e3, False)]
)
def test_probabilities_never_pass_for_events(kind, errors, prior, exact):
    values = PROBABILITIES[kind]
    given = matrix(values, ERRORS[errors](values))
    truth = None if prior is None else histogram(prior, EDGES, variances=prior**2 / CASE.truth)
    try:
        response = ids.Response(given, truth=truth, exact=exact)
    except ids.UnfoldingError as error:
        said = str(error)
    else:
        said = " ".join(quiet(ids.unfold, DATA, response, ids.Bayes(), toys=0).warnings)
    assert "normalized=True" in said
    advised = ids.Response(given, truth=truth, exact=exact, normalized=True)
    start = np.ones(8) if prior is None else prior
    right = plain_iteration(values, CASE.data, start, 2)
    assert_close(central(DATA, advised, ids.Bayes(iterations=2)), right)


@pytest.mark.parametrize("errors", ["none", "the contents", "filled once", "those of the events"])
def test_meaningless_errors_are_dropped_and_reported(errors):
    response = ids.Response(matrix(FOLDING, ERRORS[errors](FOLDING)), normalized=True)
    with pytest.warns(ids.UnfoldingWarning, match="exact=True"):
        result = ids.unfold(DATA, response, ids.Inversion(), toys=20)
    assert not result.covariances["response"].any()


@pytest.mark.parametrize("scale", [1e-38, 37.0])
def test_a_response_function_with_units_does_not_pass_either(scale):
    with pytest.raises((ids.UnfoldingError, ids.UnfoldingWarning), match="normalized=True"):
        ids.unfold(DATA, ids.Response((scale * FOLDING, EDGES, EDGES)), toys=2)


@pytest.mark.parametrize("errors", ["the contents", "real"])
def test_the_advice_for_events_that_look_like_probabilities_works(errors):
    given = matrix(UNIT, ERRORS[errors](UNIT))
    with pytest.raises(ids.UnfoldingError, match="multiply it and its spectra by 1e6") as refusal:
        ids.Response(given)
    response = ids.Response(given * 1e6, exact="exact=True" in str(refusal.value))
    result = ids.unfold(DATA, response, ids.Inversion(), toys=50)
    assert_close(result.values, np.linalg.solve(UNIT, CASE.data))
    assert (result.errors < 0.5 * result.values).all()


@pytest.mark.parametrize("total", [1e-6, 0.016, 1, 5, 40])
def test_light_events_are_events(total):
    parts = {n: CASE.hist(n) * (total / CASE.truth.sum()) for n in ("matrix", "truth", "reco")}
    result = ids.unfold(DATA, ids.Response(**parts), toys=2)
    assert_close(result.values, central(*CASE.inputs))


def test_probabilities_of_the_truth_given_reco_are_no_response():
    backwards = matrix(CASE.matrix / CASE.matrix.sum(1)[:, None])
    with pytest.raises(ids.UnfoldingError, match="multiply each reco bin by its simulated events"):
        ids.Response(backwards, truth_axis="y")
    with pytest.warns(ids.UnfoldingWarning, match="as asked, but the inputs suggest x"):
        ids.unfold(DATA, ids.Response(backwards, truth_axis="y", normalized=True, exact=True))


def test_the_advice_for_per_cent_works():
    with pytest.raises(ids.UnfoldingError, match="divide it by 100"):
        ids.Response((100 * UNIT, EDGES, EDGES))
    response = ids.Response((100 * UNIT / 100, EDGES, EDGES), normalized=True)
    assert_close(central(DATA, response, ids.Inversion()), np.linalg.solve(UNIT, CASE.data))


def test_the_advice_for_misses_works():
    truth = CASE.hist("truth")
    with pytest.raises(ids.UnfoldingError, match="pass 1 - misses / truth as efficiency"):
        ids.Response(matrix(UNIT), truth=truth, misses=CASE.hist("misses"), normalized=True)
    efficiency = (1 - CASE.misses / CASE.truth, EDGES)
    response = ids.Response(matrix(UNIT), truth=truth, efficiency=efficiency, normalized=True)
    assert_close(response.matrix.values(), CASE.matrix)


def test_the_flat_prior_follows_the_axis_that_the_data_choose():
    coarse = FOLDING.reshape(8, 4, 2).mean(2)
    response = ids.Response(histogram(coarse.T, EDGES[::2], EDGES), normalized=True)
    right = plain_iteration(coarse, CASE.data, np.ones(4), 2)
    assert_close(central(DATA, response, ids.Bayes(iterations=2)), right)


def test_a_prior_with_a_hole_or_of_another_normalization_is_reported():
    options = {"normalized": True, "exact": True}
    holed = histogram(CASE.truth * (np.arange(8) != 3), EDGES)
    result = quiet(ids.unfold, DATA, ids.Response(matrix(FOLDING), truth=holed, **options), toys=0)
    assert "prior is not positive in truth bin 3" in result.warnings[0]
    shape = CASE.hist("truth") / CASE.truth.sum()
    response = ids.Response(matrix(FOLDING), truth=shape, reco=CASE.hist("reco"), **options)
    assert "give the purity" in quiet(ids.unfold, DATA, response, toys=0).warnings[0]


@pytest.mark.parametrize("errors", ["none", "filled once"])
def test_events_without_real_errors_say_so(errors):
    given = matrix(CASE.matrix, ERRORS[errors](CASE.matrix))
    with pytest.warns(ids.UnfoldingWarning, match="exact=True"):
        ids.unfold(DATA, ids.Response(given), ids.Inversion(), toys=0)
    assert not ids.unfold(DATA, ids.Response(given, exact=True), ids.Inversion()).warnings
