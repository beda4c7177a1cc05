"""TLatex as TeX, as text and in figures. The commands are from ROOT's reference for the class."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from idsunfold.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH
from idsunfold.plot.text import display
from idsunfold.results.labels.naming import split_label
from idsunfold.text.symbols import TEX_SYMBOLS, TLATEX_SYMBOLS
from idsunfold.text.titles import as_tex, as_unicode

GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma "
    "tau upsilon phi chi psi omega"
)
DOCUMENTED = (
    f"{GREEK} {GREEK.title()} varepsilon vartheta varsigma varUpsilon varphi varomega club diamond "
    "heart spade voidn voidb void1 void3 void8 aleph Jgothic Rgothic leq geq LT GT approx neq "
    "equiv propto in notin subset notsubset supset subseteq supseteq oslash cap cup wedge vee "
    "ocopyright copyright oright trademark AA aa times divide pm mp bullet circ 3dots upoint infty "
    "nabla partial doublequote angle downleftarrow corner lbar cbar topbar ltbar arcbottom arctop "
    "arcbar bottombar downarrow leftarrow uparrow rightarrow leftrightarrow otimes oplus surd "
    "Downarrow Leftarrow Uparrow Rightarrow Leftrightarrow prod sum int hbar Box parallel perp odot"
)


def glyphs(title):
    return "".join(chr(glyph[2]) for glyph in MathTextParser("path").parse(display(title)).glyphs)


@pytest.mark.parametrize(
    ("title", "tex"),
    [
        ("#slash{E}_{T} [GeV]", r"$\not{E}_{T}$ [GeV]"),
        ("#Chi^{2}", r"$\mathrm{X}^{2}$"),
        ("#left| #eta #right|", r"$\left|\eta\right|$"),
        ("#||{#eta}", r"$\left|\eta\right|$"),
        ("#[]{a}^{2} #(){b} #{}{c}", r"$\left[a\right]^{2}$ $\left(b\right)$ $\left\{c\right\}$"),
        ("#left{ #left(a#right] #right}", r"$\left\{\left(a\right]\right\}$"),
        ("#LTN_{ch}#GT", r"$\langle N_{\mathrm{ch}}\rangle$"),
        ("#frac{1}{#sigma} #sqrt[3]{x}", r"$\frac{1}{\sigma}$ $\sqrt[{3}]{x}$"),
        ("#bar{p} #bar{pp} #check{a}", r"$\bar{p}$ $\overline{\mathrm{pp}}$ $\check{a}$"),
        ("{}^{40}_{20}Ca ^{238}U", r"${}^{40}_{20}\mathrm{Ca}$ ${}^{238}U$"),
        ("x_{1}_{2} y^{2}'", "$x_{1}{}_{2}$ $y^{2}{}'$"),
        ("#bf{a #it{b} #bf{c}}", r"$\mathbf{a}$ $\boldsymbol{b}$ c"),
        ("#font[52]{Work} #font[122]{m}", r"$\mathit{Work}$ $\mu$"),
        ("#color[2]{Red #scale[2]{and}} #kern[.3]{#lower[-.1]{#url[a/b]{low}}}", "Red and low"),
        ("#splitline{21 April}{p_{T}}", "21 April $p_{T}$"),
        ("90#circ 90^{#circ}", r"$90^{\circ}$ $90^{\circ}$"),
        ("#int#in#infty#leftarrowZ", r"$\int\in\infty\leftarrow Z$"),
        (r"m_{\ell\ell} \mathcal{B}", r"$m_{\ell\ell}$ $\mathcal{B}$"),
        ("p^{b-jet}", r"$p^{b\text{-}\mathrm{jet}}$"),
        ("x_{5%&#@{}", r"$x_{5\%\&\#\{}$"),
        ("#mu{a}", r"$\mu\{a\}$"),
        ("#jets_{b}", r"$\#\mathrm{jets}_{b}$"),
    ],
)
def test_tlatex_becomes_tex_that_is_drawn(title, tex):
    assert as_tex(title) == tex
    assert display(title).count("$") == tex.count("$")
    assert r"\$" not in display(title)


@pytest.mark.parametrize(
    ("title", "text"),
    [
        ("d^{2}#sigma/dp_{T}^{jet} [fb^{-1}]", "d²σ/dpT^jet [fb⁻¹]"),
        ("#frac{d#sigma}{dp_{T}} [fb]", "dσ/dpT [fb]"),
        ("#frac{1}{#sigma}#frac{d#sigma}{dy}", "(1/σ)(dσ/dy)"),
        ("2#frac{1}{2} #frac{a-b}{a+b}", "2(1/2) (a-b)/(a+b)"),
        ("#left| #eta #right| #[]{a} #left<b#right. #{}{c}", "|η| [a] ⟨b {c}"),
        ("#sqrt{s_{NN}} #sqrt{a+b} #sqrt[3]{x}", "√sNN √(a+b) ³√x"),
        ("#LTN_{ch}#GT #DeltaR #Lambda#varphi#varrho 90#circ", "⟨Nch⟩ ΔR Λφρ 90°"),
        ("t#bar{t} #hat{s} #slash{E} {}^{40}Ca", "tt\N{COMBINING MACRON} hat(s) slash(E) ⁴⁰Ca"),
        ("#splitline{#color[2]{a}}{#font[122]{m} #bf{b}}", "a μ b"),
        (r"m_{\ell\ell} \mathcal{B}", "mℓℓ B"),
        ("#total #jets", "#total #jets"),
        ("#left| p_{T} #mu}", "#left| pT μ}"),
    ],
)
def test_tlatex_becomes_plain_text(title, text):
    assert as_unicode(title) == text


@pytest.mark.parametrize(
    ("label", "text", "tex"),
    [
        (r"$Z \to ee$", "Z → ee", r"Z $\to$ ee"),
        (r"$\Delta R$", "ΔR", r"$\Delta R$"),
        ("p #[]{GeV}", "p [GeV]", "p [GeV]"),
        ("p #left[GeV#right]", "p [GeV]", "p [GeV]"),
    ],
)
def test_a_label_reads_alike_as_text_and_as_tex(label, text, tex):
    assert (str(split_label(label)), split_label(label).tex) == (text, tex)


def test_every_documented_symbol_is_drawn_as_a_sign():
    for name in {*DOCUMENTED.split(), *TLATEX_SYMBOLS}:
        assert len(glyphs(f"#{name}")) == (2 if name == "doublequote" else 1), name
    for name in TEX_SYMBOLS:
        assert "#" not in glyphs(f"#{name}"), name
    assert glyphs("#Chi#chi#varomega#Rho") == "XχϖP"
    assert glyphs("#slash{E}_{T}") == "╱ET"


@pytest.mark.parametrize(
    "title",
    [
        "#jets, #total, #barrel and #simulated",
        "#strike{x}",
        "#left| #eta",
        "#eta #right|",
        "#frac{1} #mu",
        "p_{T}} #mu",
        r"C:\temp\new a_b^c {x} 5% R&D",
        "x^{" * (MAX_FORMULA_DEPTH + 1) + "}" * (MAX_FORMULA_DEPTH + 1),
        "#mu" * MAX_FORMULA_LENGTH,
    ],
    ids=lambda title: title[:20],
)
def test_what_is_no_formula_stays_letter_for_letter(title):
    assert as_tex(title) == display(title) == title


ATOMS = st.sampled_from([*DOCUMENTED.split()]).map("#{}".format) | st.sampled_from(
    [*"aZ1 '\"`~%&#_^-+=<>|()[].,;:!?*/@\\é²", "jet", "#ell"]
)
FORMS = [
    *("#slash{A}", "#sqrt{A}", "#sqrt[3]{A}", "#frac{A}{B}", "#splitline{A}{B}", "A_{B}", "A^{B}"),
    *("#||{A}", "#[]{A}", "#{}{A}", "#left(A #right)", "#bf{A}", "#it{A}", "#font[122]{A}", "{A}"),
    *("#bar{A}", "#hat{A}", "#vec{A}", "#check{A}", "#dot{A}", "#tilde{A}", "AB"),
]
VALID = st.recursive(
    ATOMS.filter(lambda atom: atom not in "@\\#^_") | st.just(""),
    lambda inner: st.builds(
        lambda form, a, b: re.sub("[AB]", lambda slot: a if slot[0] == "A" else b, form),
        st.sampled_from(FORMS),
        inner,
        inner,
    ),
    max_leaves=6,
)
SCRAPS = [*"{}$\x1b\x9b\u202e\n", "_{", "^{", "#left", "#right", "#frac{", "#sqrt[", r"\left", "$^"]


@settings(max_examples=150)
@given(VALID)
def test_a_valid_formula_is_drawn_as_one(title):
    shown = display(f"#mu_{{{title}}}")
    assert shown.startswith(r"$\mu")
    assert shown.endswith("$")


@settings(max_examples=150)
@given(st.lists(ATOMS | st.sampled_from(SCRAPS + FORMS), max_size=8).map("".join))
def test_any_title_can_be_drawn(title):
    assert as_tex(title).isprintable()
    assert as_unicode(title).isprintable()
    figure = Figure(figsize=(1, 1))
    figure.text(0, 0, display(title))
    figure.draw_without_rendering()
