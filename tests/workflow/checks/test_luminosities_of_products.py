"""Events that a ratio corrects keep their luminosity. The true cross section is 1000 fb."""

import pytest

import idsunfold as ids

ANALYSIS = """
years: {a: 1 fb-1, b: 3 fb-1}
samples: {data: "data_{year}.root", signal: "signal_{year}.root"}
spectra: {s: {separate: year}}
results:
  x_a: {formula: s_a, derived: {unit: fb}}
  x_b: {formula: s_b, derived: {unit: fb}}
  x: {combine: [x_a, x_b]}
  one: s_a / s_a
  shape_a: {formula: s_a, derived: {normalize: true}}
  shape_b: {formula: s_b, derived: {normalize: true}}
"""


@pytest.fixture(autouse=True)
def files(tree, in_a_new_folder):
    for name, count in {"data_a": 1000, "data_b": 3000, "signal_a": 2000, "signal_b": 2000}.items():
        tree(name, count)


def with_unit(formula):
    return f"r: {{formula: {formula}, derived: {{unit: fb}}}}"


@pytest.mark.parametrize(
    "results",
    [
        [with_unit("s_a * (x_b / x_a)")],
        [with_unit("x_b / x_a * s_b")],
        [with_unit("s_a * (shape_b / shape_a)")],
        [with_unit("(s_a + s_b) * (shape_b / shape_a)")],
        ["sum: shape_a + shape_b", "r: x_a"],
        [with_unit("s_a * (x / x_a)")],
        [with_unit("(s_a + s_b) / (x_a * x_a / x_b / (x_a / 2 + x_b / 2))")],
        [with_unit("s_a * (2 - x_b / x_a) + s_b")],
        ["p: x_a / x", "q: x_b / x_a", "c: {combine: [p, q]}", with_unit("s_a * c")],
        ["r: 0.5 * x_a * one + 0.5 * x_b * one"],
        ["p: s_a * one", "q: s_b / 3 * one", "r: {combine: [p, q]}"],
        ["p: {formula: s_b, derived: {scale: 0.33333}}", "q: p * one", "r: {combine: [s_a, q]}"],
        ["r: {formula: s_a * (1 + s_b / s_a), derived: {luminosity: 4, unit: fb}}"],
    ],
)
def test_the_cross_section_is_right(run, results):
    found, said = run(ANALYSIS + "".join(f"  {line}\n" for line in results))
    assert found["r"].values.sum() == pytest.approx(1000, rel=0.01)
    assert not said.keys() & {"normalization", "inconsistent"}


@pytest.mark.parametrize(
    ("result", "finding"),
    [
        (with_unit("(s_a + s_b) / 2 * one"), "the mean of the events of a and b"),
        ("r: one * x_a + x_b * x_a / x_a", "2 times the cross section"),
    ],
)
def test_a_ratio_hides_no_mistake(run, result, finding):
    assert finding in run(f"{ANALYSIS}  {result}")[1]["normalization"]


@pytest.mark.parametrize(
    "formula",
    [
        "s_a * (1 + s_b / s_a)",
        "s_a * (4 - s_b / s_a)",
        "2 * s_a * one + s_b * one",
        "s_a * (s_b / 3 / s_a)",
        "s_b * (3 * s_a / s_b)",
    ],
)
def test_what_mixes_luminosities_has_none(run, formula):
    with pytest.raises(ids.UnfoldingError, match="no one luminosity"):
        run(f"{ANALYSIS}  {with_unit(formula)}")
