"""Results, figures and the analysis file take the same spellings of a unit."""

import pytest
from pydantic import TypeAdapter

from idsunfold import UnfoldingError
from idsunfold.publish.conditions import Energy, luminosity_label
from idsunfold.results.labels.quantity import cross_section_unit
from idsunfold.workflow.file.schema.units import CrossSection, IntegratedLuminosity

in_pb = TypeAdapter(CrossSection).validate_python
in_inverse_pb = TypeAdapter(IntegratedLuminosity).validate_python
INVERSES = "i@|inv @|inv. @|inverse @|/@|1 / @|@-1|@ −1|@^-1|@^{-1}|@^(-1)|@⁻¹|@$^{-1}$|@inv"


@pytest.mark.parametrize(
    ("spellings", "unit", "barns"),
    [
        ("b barn", "b", 1),
        ("mb millibarns", "mb", 1e-3),
        ("ub µb μb #mub microbarn", "μb", 1e-6),
        ("nb", "nb", 1e-9),
        ("pb Pb", "pb", 1e-12),
        ("fb FB ｆｂ femtobarn", "fb", 1e-15),
        ("ab", "ab", 1e-18),
        ("zb zeptobarn", "zb", 1e-21),
    ],
)
def test_every_spelling_is_understood_everywhere(spellings, unit, barns):
    label = "2.5 " + unit.replace("μ", r"$\mu$") + r"$^{\mathdefault{-1}}$"
    for spelling in spellings.split():
        assert in_pb(f"2.5 {spelling}") / (barns * 1e12) == pytest.approx(2.5)
        for inverse in INVERSES.replace("@", spelling).split("|"):
            assert cross_section_unit(inverse) == unit
            assert in_inverse_pb(f"2.5 {inverse}") * (barns * 1e12) == pytest.approx(2.5)
            assert luminosity_label(f"2.5 {inverse}") == label


@pytest.mark.parametrize(
    ("text", "number"), [("21/pb", 21), ("2 1/pb", 2), ("1E−3 /pb", 1e-3), ("+.5ipb", 0.5)]
)
def test_where_the_number_ends(text, number):
    assert in_inverse_pb(text) == number


@pytest.mark.parametrize(
    "text",
    [2, "2", "2 fb", "2 /fb-1", "2 fb-2", "0 /fb", "1e999 /fb", "1,5 /fb", "10¹/fb", "14_1/fb"],
)
def test_what_is_no_luminosity_is_refused(text):
    with pytest.raises(ValueError, match=r"as 41\.5 fb-1"):
        in_inverse_pb(text)
    with pytest.raises(UnfoldingError, match="138 fb-1"):
        luminosity_label(text)


def test_a_luminosity_is_no_cross_section():
    with pytest.raises(ValueError, match=r"as 6\.1 pb"):
        in_pb("2 ifb")


def test_energies():
    assert [Energy.of(e).in_gev for e in ("13.6TeV", "91.2 gev", "5e2 MeV")] == [13600, 91.2, 0.5]
