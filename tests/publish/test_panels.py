"""Which figures are left out. None is drawn here."""

import numpy as np
import pytest
from helpers import quiet, toy

import idsunfold as ids
from idsunfold.publish.panels import panels
from idsunfold.publish.sections import sections_of

CASE = toy(bins=4)
USUAL = {"spectrum", "uncertainties", "correlation", "control", "response", "fractions"}


def figures(result):
    (section,) = sections_of({"": result}, run_checks=False)
    return {panel.name for panel in panels(section)}


def unfolded(method, response=CASE.response):
    return quiet(ids.unfold, (CASE.data, CASE.edges), response, method, toys=20)


def test_an_inversion_has_no_smearing_and_folds_back_exactly():
    assert figures(unfolded(ids.Inversion())) == USUAL
    assert figures(unfolded(ids.Bayes(iterations=1))) == USUAL | {"smearing", "refolding"}


@pytest.mark.parametrize("iterations", [0, 1, 2])
def test_convergence_needs_two_iterations(iterations):
    assert ("convergence" in figures(unfolded(ids.IDS(iterations=iterations)))) == (iterations == 2)


def test_one_bin_has_no_correlation():
    result = unfolded(ids.Inversion()).rebin(CASE.edges[[0, -1]])
    assert figures(result) == USUAL - {"correlation"}


def test_a_perfect_detector_has_no_matrices_and_no_fractions():
    cells = np.diag(CASE.truth), CASE.edges, CASE.edges
    perfect = ids.Response(cells, truth_axis="y", exact=True)
    assert figures(unfolded(ids.Inversion(), perfect)) == {"spectrum", "uncertainties", "control"}
    lossy = ids.Response(cells, truth=(2 * CASE.truth, CASE.edges), truth_axis="y", exact=True)
    assert "fractions" in figures(unfolded(ids.Inversion(), lossy))
