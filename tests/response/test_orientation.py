"""The evidence for the truth axis counts by its amount, and never overrules the user."""

import hist
import numpy as np
import pytest
from helpers import assert_close, central, histogram, quiet, smearing, toy

import idsunfold as ids

CASE = toy()
EDGES, DATA = CASE.edges, CASE.hist("data")


def spectrum(values):
    return histogram(values, EDGES)


def warnings_of(response, data=DATA):
    """Less the one on the bias: these data are not always of the response's own spectrum."""
    found = quiet(ids.unfold, data, response, ids.Bayes(), toys=2).warnings
    return " ".join(text for text in found if not text.startswith("The bias is"))


def cut_below_the_first_bin(share):
    """A matrix whose truth reaches below the cuts on both spectra, with this share of events."""
    matrix = CASE.matrix * 0.5
    matrix[0] = 0
    matrix[:, 0] *= share / (1 - share) * matrix[:, 1:].sum() / matrix[:, 0].sum()
    return matrix, CASE.truth * (np.arange(8) > 0), matrix.sum(1) * 1.002


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("share", [0.001, 0.011, 0.1, 0.6])
@pytest.mark.parametrize("asked", [False, True])
def test_events_below_a_truth_cut_are_fakes(share, turned, asked):
    matrix, truth, reco = cut_below_the_first_bin(share)
    response = ids.Response(
        histogram(matrix.T if turned else matrix, EDGES, EDGES),
        truth=spectrum(truth),
        reco=spectrum(reco),
        truth_axis="yx"[turned] if asked else "auto",
    )
    assert_close(response.fakes.values(), reco - matrix[:, 1:].sum(1))
    assert_close(central(spectrum(reco), response), truth)
    assert "taken as fakes" in warnings_of(response, spectrum(reco))


def test_a_few_events_below_a_cut_do_not_turn_the_matrix():
    matrix, truth, _ = cut_below_the_first_bin(0.011)
    response = ids.Response(histogram(matrix, EDGES, EDGES), truth=spectrum(truth))
    assert_close(central(spectrum(matrix.sum(1)), response), truth)
    assert "the evidence is slight" in warnings_of(response)


def test_many_events_outside_the_truth_spectrum_turn_it_with_a_warning():
    truth = np.array([0, 0, 5e4, 4e4, 3e4, 2e4, 0, 0])
    matrix = 0.5 * smearing(EDGES, EDGES, 5) * truth
    response = ids.Response(histogram(matrix.T, EDGES, EDGES), truth=spectrum(truth))
    assert_close(response.matrix.values(), matrix)
    assert "on x, but the evidence is slight" in warnings_of(response)


def test_events_below_a_reco_cut_are_misses():
    reco = CASE.reco * (np.arange(8) > 0)
    response = ids.Response(CASE.hist("matrix"), reco=spectrum(reco), truth_axis="y")
    assert_close(response.misses.values(), CASE.matrix[0])
    assert_close(central(spectrum(reco), response), CASE.matrix.sum(0))


def test_a_slight_excess_does_not_turn_the_matrix_and_a_large_one_does():
    matrix = CASE.matrix * np.linspace(1, 0.5, 8)[:, None]
    truth = np.maximum(matrix.sum(0), matrix.sum(1)) * 1.05
    truth[-1] = 0.995 * matrix.sum(0)[-1]
    slight = ids.Response(histogram(matrix, EDGES, EDGES), truth=spectrum(truth))
    assert "truth on y" in repr(slight)
    matrix = smearing(EDGES, EDGES - 3, 3) * CASE.truth[::-1] * np.tile([0.9, 1], 4)
    large = ids.Response(histogram(matrix.T, EDGES, EDGES), truth=spectrum(CASE.truth[::-1]))
    assert "truth on x (the other way, the matrix would exceed" in repr(large)
    assert not warnings_of(large)


def test_a_truth_bin_that_is_never_reconstructed_does_not_turn_the_matrix():
    matrix = histogram(CASE.matrix * (np.arange(8) < 7), EDGES, EDGES)
    response = ids.Response(matrix, truth=CASE.hist("truth"), reco=CASE.hist("reco"))
    assert "truth on y" in repr(response)


def test_the_users_axis_wins_over_spectra_and_titles():
    matrix = CASE.matrix + CASE.matrix.T + 30 * np.eye(8, k=1)
    titled = [hist.axis.Variable(EDGES, label=title) for title in ("truth", "reco")]
    for given, spectra in (
        (histogram(matrix, *titled), {}),
        (histogram(matrix, EDGES, EDGES), {"truth": spectrum(matrix.sum(1))}),
    ):
        assert "truth on x" in repr(ids.Response(given, **spectra))
        response = ids.Response(given, **spectra, truth_axis="y")
        assert_close(response.matrix.values(), matrix)
        assert "on y, as asked, but the inputs suggest x" in warnings_of(response)


def test_the_advice_for_conflicting_evidence_works():
    mislabelled = histogram(
        CASE.matrix.T, *(hist.axis.Variable(EDGES, label=title) for title in ("reco", "truth"))
    )
    reco = spectrum(CASE.matrix.sum(1))
    with pytest.raises(ids.UnfoldingError, match="set truth_axis"):
        ids.Response(mislabelled, reco=reco)
    response = ids.Response(mislabelled, reco=reco, truth_axis="x")
    assert_close(response.matrix.values(), CASE.matrix)
    assert not warnings_of(response)


def test_the_advice_for_spectra_that_fit_only_the_other_way_works():
    matrix, truth = histogram(CASE.matrix.T, EDGES + 1, EDGES), histogram(CASE.truth, EDGES + 1)
    with pytest.raises(ids.UnfoldingError, match='set truth_axis="x"'):
        ids.Response(matrix, truth=truth, truth_axis="y")
    assert_close(ids.Response(matrix, truth=truth, truth_axis="x").misses.values(), CASE.misses)


def test_the_advice_for_a_cut_within_a_bin_works():
    kept = np.array([0.3] + [1] * 7)
    truth, reco = spectrum(CASE.truth * kept), CASE.hist("reco")
    with pytest.raises(ids.UnfoldingError, match="slice that bin off the matrix"):
        ids.Response(CASE.hist("matrix"), truth=truth, reco=reco, truth_axis="y")
    response = ids.Response(CASE.hist("matrix")[:, 1:], truth=truth, reco=reco, truth_axis="y")
    assert_close(central(reco, response), CASE.truth[1:])

    efficiency = spectrum(CASE.matrix.sum(0) / CASE.truth * (kept == 1))
    with pytest.raises(ids.UnfoldingError, match="slice those bins off the matrix and the eff"):
        ids.Response(CASE.hist("matrix"), efficiency=efficiency)
    response = ids.Response(CASE.hist("matrix")[:, 1:], efficiency=efficiency[1:], reco=reco)
    assert_close(central(reco, response), CASE.truth[1:])


@pytest.mark.parametrize("truth_axis", ["auto", [1], [1, 2], [2]])
def test_an_axis_of_neither_side_is_to_be_projected_away(truth_axis):
    halves = histogram(np.dstack([CASE.matrix] * 2) / 2, EDGES, EDGES, [0, 1, 2])
    if truth_axis == [1, 2]:
        assert central(DATA, ids.Response(halves, truth_axis=truth_axis)).shape == (8, 2)
        return
    with pytest.raises(ids.UnfoldingError, match=r"(?i)project"):
        ids.unfold(DATA, ids.Response(halves, truth_axis=truth_axis))
    right = central(DATA, ids.Response(CASE.hist("matrix")))
    assert_close(central(DATA, ids.Response(halves.project(0, 1))), right)


def titled(x, y):
    axes = (hist.axis.Variable(EDGES, label=title) for title in (x, y))
    return ids.Response(histogram(CASE.matrix.T, *axes))


@pytest.mark.parametrize(
    "title",
    ["Etrue", "ETRUE [GeV]", "Enutrue", "trueE", "truept", "ptgen", "pTgen", "genjetpt", "mctruth"],
)
def test_a_truth_title_in_one_word(title):
    assert "truth on x (the axis titles" in repr(titled(title, "energy"))


@pytest.mark.parametrize(
    "title", ["Erec", "Ereco", "recopt", "ptdet", "Emeas", "truth-matched reco"]
)
def test_a_reco_title_in_one_word(title):
    assert "truth on x (the axis titles" in repr(titled("energy", title))


@pytest.mark.parametrize("title", ["oxygen", "recoil", "general", "precision", "truth-matched p"])
def test_other_words_say_nothing(title):
    assert "nothing in the inputs" in repr(titled(title, "energy"))
