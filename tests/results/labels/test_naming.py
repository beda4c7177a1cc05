"""Quantities name themselves."""

import hist
import numpy as np
import pytest
from helpers import quiet
from matplotlib.mathtext import MathTextParser

import idsunfold as ids

COUNTS = np.array([[900, 2500], [1600, 400.0]])


def axes(*labels):
    return [hist.axis.Variable([0, 1, 3], label=label) for label in labels]


@pytest.fixture(scope="module")
def pair(counted):
    return [counted(COUNTS + more, *axes("p_{T} [GeV]", "|y|")) for more in (0, 10)]


def density(result):
    return result.cross_section(140, unit="fb").per_bin_width()


@pytest.mark.parametrize(
    ("step", "text"),
    [
        (lambda a, b: a, "Events"),
        (lambda a, b: a.cross_section(1), "σ [pb]"),
        (lambda a, b: a.normalized(), "Fraction"),
        (lambda a, b: density(a), "d²σ/dpT d|y| [fb/GeV]"),
        (lambda a, b: density(a).project(1), "dσ/d|y| [fb]"),
        (lambda a, b: density(a).project(0).normalized(), "(1/σ) dσ/dpT [1/GeV]"),
        (lambda a, b: a.normalized().project(1).per_bin_width(), "(1/N) dN/d|y|"),
        (lambda a, b: ids.combine([density(a), density(b)]), "d²σ/dpT d|y| [fb/GeV]"),
        (lambda a, b: a - b, "Difference in Events"),
        (lambda a, b: density(a) / density(b), "Ratio"),
        (lambda a, b: a.named("W^{+}") / b.named("W^{-}"), "Ratio W⁺ / W⁻"),
        (lambda a, b: ((a - b) / (b + a)).project(0), "Asymmetry"),
        (lambda a, b: (a / b).named(quantity="R_{e/#mu}"), "Re/μ"),
        (lambda a, b: density(a) * density(b), "Product [(fb/GeV)²]"),
        (lambda a, b: 1 - a / b, "1 - A / B"),
        (lambda a, b: a.mean(0), "⟨pT⟩ [GeV]"),
        (lambda a, b: a.moment(2, 0, central=True), "⟨(pT - ⟨pT⟩)²⟩ [GeV²]"),
    ],
)
def test_names(pair, step, text):
    quantity = step(*pair).quantity
    assert str(quantity) == text
    MathTextParser("path").parse(quantity.tex)


def test_name_and_unit_in_each_markup(pair):
    quantity = density(pair[0]).quantity
    assert (quantity.name, quantity.unit) == ("d²σ/dpT d|y|", "fb/GeV")
    assert quantity.tlatex == "d^{2}#sigma/dp_{T} d|y| [fb/GeV]"
    assert quantity.tex_name == r"$\mathrm{d}^{2}\sigma/\mathrm{d}p_{T}\ \mathrm{d}|y|$"


@pytest.mark.parametrize(
    ("labels", "text"),
    [
        (("m_{#mu#mu} (GeV)", "E / GeV"), "d²σ/dmμμ dE [fb/GeV²]"),
        ((r"$p_\mathrm{T}^Z$ [GeV]", r"$\Delta\phi$ [rad]"), "d²σ/dpT^Z dΔφ [fb/(GeV rad)]"),
        (("jet mass[GeV]", "abs(y)"), "d²σ/d(jet mass) d|y| [fb/GeV]"),
        (("pt[0]", "ln(1/z)"), "d²σ/dpt[0] dln(1/z) [fb]"),
        (("", "p [GeV/c]"), "d²σ/dx1 dp [fb/(GeV/c)]"),
    ],
)
def test_labels_as_people_write_them(counted, labels, text):
    assert str(density(counted(COUNTS, *axes(*labels))).quantity) == text


@pytest.mark.parametrize(
    ("spellings", "unit"),
    [
        ("fb|fb-1|fb^-1|fb^{-1}|/fb|1/fb|fb⁻¹| FB -1|ifb|invfb|inverse femtobarns|fb$^{-1}$", "fb"),
        ("ub|µb-1|#mub^{-1}|microbarn", "μb"),
        ("cm^{2}", "cm²"),
    ],
)
def test_units_are_understood(pair, spellings, unit):
    for spelling in spellings.split("|"):
        assert pair[0].cross_section(2, unit=spelling).quantity.unit == unit


@pytest.mark.parametrize("unit", ["fb-2", "cm-2", "/xb", "140 fb-1", "Mb-1", None])
def test_other_inverse_units_are_refused(pair, unit):
    with pytest.raises(ids.UnfoldingError, match="unit"):
        pair[0].cross_section(2, unit=unit)


@pytest.mark.parametrize(
    ("step", "text"),
    [
        (lambda a, b: (a + b).named("sum") / (a * 2 - b).named("d"), "Ratio sum / d"),
        (lambda a, b: (a.named("a") + b.named("b")) * b.named("b"), "Product (a + b) * b"),
        (lambda a, b: a.named("a") / b, "Ratio"),
        (lambda a, b: a - 5, "Events"),
        (lambda a, b: a + b, "Events"),
        (lambda a, b: (a - b) / (a + a), "Ratio"),
        (lambda a, b: (a + b) / (a + b), "Ratio"),
        (lambda a, b: (a - b) * (a + b), "Product"),
        (lambda a, b: (a - b).scaled(2) / (a + b), "Ratio"),
        (lambda a, b: (a - b) / (a + b).scaled(2), "Ratio"),
        (lambda a, b: ids.combine([a / b, a / (b + 1)]), "Ratio"),
        (lambda a, b: ids.combine([a / b, 2 - b / a]), "Combination"),
        (lambda a, b: -density(a).project(0).normalized(), "(1/σ) dσ/dpT [1/GeV]"),
        (lambda a, b: -a.mean(0), "⟨pT⟩ [GeV]"),
        (lambda a, b: a.mean(0) * b.mean(0), "Product [GeV²]"),
        (lambda a, b: a.mean(0) - b.mean(0), "Difference in ⟨pT⟩ [GeV]"),
        (lambda a, b: 1 / a.cross_section(1), "1 / A [pb⁻¹]"),
        (lambda a, b: a.named(quantity="Jets [nb]"), "Jets [nb]"),
        (lambda a, b: a.cross_section(1).named(quantity="Jets"), "Jets [pb]"),
        (lambda a, b: ids.combine(r.named(quantity="Jets") for r in (a, b)), "Jets"),
        (lambda a, b: ids.combine([a.named(quantity="Jets"), b]), "Events"),
        (lambda a, b: ids.combine([a, b.named(quantity="Jets")]), "Events"),
        (
            lambda a, b: (density(a).normalized() + b.per_bin_width().normalized()).project(1),
            "(1/N) dN/d|y|",
        ),
    ],
)
def test_names_of_formulas(pair, step, text):
    assert str(quiet(step, *pair).quantity) == text


@pytest.mark.parametrize(
    ("step", "units"),
    [
        (lambda a, b: a + b / a, "Events and a pure number"),
        (lambda a, b: a * a + b, "(Events)^2 and Events"),
        (lambda a, b: a + 1 / b, "Events and (Events)^-1"),
        (lambda a, b: density(a) - b.cross_section(1), "σ [fb] / bin width and σ [pb]"),
    ],
)
def test_a_refusal_names_both_units(pair, step, units):
    with pytest.raises(ids.UnfoldingError) as refusal:
        step(*pair)
    assert f"different units: {units}. Take" in str(refusal.value)
