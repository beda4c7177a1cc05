"""The luminosity that belongs to a formula of events. The years a and b have 1 and 3 /pb."""

from dataclasses import replace

import pytest

import idsunfold as ids
from idsunfold.workflow.exposure import Exposure, Period
from idsunfold.workflow.formulas import evaluated


def events(year, luminosity, channel=""):
    return Exposure({(channel, Period(frozenset(year), luminosity)): 1.0})


A, B = events("a", 1.0), events("b", 3.0)
TERMS = {
    "a": A,
    "b": B,
    "muons_a": events("a", 1.0, "mu"),
    "muons_b": events("b", 3.0, "mu"),
    "unknown": events("c", None),
    "mean": Exposure.mean_of([A, B], gets_unit=False),
    "section_a": A.divided(),
    "section_b": B.divided(),
    "scaled_b": replace(B, scales=(2.0,)),
}


def luminosity(exposure):
    try:
        return exposure.luminosity()
    except ids.UnfoldingError:
        return "mixed"


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a + b", 4),
        ("5 - a - b", 4),
        ("a + b + muons_a + muons_b", 4),
        ("a + b - 2 * (muons_a + muons_b)", 4),
        ("a + b + muons_a", "mixed"),
        ("a + 2 * b", "mixed"),
        ("a + 2 * b - b", 4),
        ("a + b / 2 + b / 2", 4),
        ("a + unknown", None),
        ("mean", 2),
        ("mean + mean", 2),
        ("mean + a", "mixed"),
        ("a * a", "mixed"),
        ("1 / a", "mixed"),
        ("1 / (1 / b) * a / a", 3),
        ("a * b / a", 3),
        ("-a * b / a", 3),
        ("2 * a * b / a", "mixed"),
        ("a * b / (a / 2)", "mixed"),
        ("a * scaled_b / a", "mixed"),
        ("a * (2 * b / b)", 1),
        ("(a * b + b * a) / a", 3),
        ("(a * b + a * a) / a", "mixed"),
        ("(a * b + 1) / a", "mixed"),
        ("b * (a / a + 1)", 3),
        ("b * (a / a + b / b)", 3),
        ("b * (a + 2 * b) / (a + 2 * b)", 3),
        ("b * ((a - b) / (a - b))", 3),
        ("b * ((a - b) / (a + b))", "mixed"),
        ("a * (section_b / section_a)", 1),
        ("a * (2 * section_b / section_a)", 1),
        ("a * (section_b / a)", 3),
    ],
)
def test_the_luminosity_of_a_formula(formula, expected):
    assert luminosity(evaluated(formula, TERMS)) == expected


@pytest.mark.parametrize(
    ("formulas", "gets_unit", "expected"),
    [
        (["a", "b"], False, 2),
        (["a", "b", "b"], False, 7 / 3),
        (["2 * a", "2 * b"], False, 2),
        (["a", "2 * b"], False, "mixed"),
        (["a", "1.000001 * b"], False, "mixed"),
        (["b", "2 * muons_b"], False, 3),
        (["a", "scaled_b"], False, "mixed"),
        (["a", "scaled_b"], True, 2),
        (["a", "unknown"], False, None),
        (["a + b", "a - b"], False, "mixed"),
        (["a", "a / a"], False, "mixed"),
    ],
)
def test_the_luminosity_of_a_combination(formulas, gets_unit, expected):
    mean = Exposure.mean_of([evaluated(each, TERMS) for each in formulas], gets_unit=gets_unit)
    assert luminosity(mean) == expected


def test_a_combination_without_one_luminosity_still_cancels_against_itself():
    mixed = Exposure.mean_of([A, 2 * B], gets_unit=False)
    assert luminosity(mixed / mixed * B) == 3
    assert luminosity(mixed * B) == "mixed"
