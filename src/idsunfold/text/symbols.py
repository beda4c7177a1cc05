"""The symbols of ROOT's TLatex by name, each with TeX that LaTeX, MathJax and matplotlib share."""

import unicodedata
from string import ascii_letters


def _as_in_tex(names: str) -> dict[str, str]:
    return {name: f"\\{name}" for name in names.split()}


_GREEK = _as_in_tex(
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi "
    "pi rho sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi "
    "Sigma Upsilon Phi Psi Omega"
) | {"omicron": "o", "varomega": r"\varpi", "varUpsilon": r"\Upsilon"}

#: TeX has no names for the Greek capitals that look like Latin ones.
_CAPITALS = {
    name: rf"\mathrm{{{letter}}}"
    for name, letter in zip(
        "Alpha Beta Epsilon Zeta Eta Iota Kappa Mu Nu Omicron Rho Tau Chi".split(),  # noqa: SIM905
        "ABEZHIKMNOPTX",
        strict=True,
    )
}

_SIGNS = _as_in_tex(
    "leq geq neq approx equiv propto in notin subset supset subseteq supseteq cap cup wedge vee "
    "times pm mp bullet circ otimes oplus oslash odot infty partial nabla angle aleph hbar perp "
    "parallel forall exists backslash surd sum prod int leftarrow rightarrow uparrow downarrow "
    "leftrightarrow Leftarrow Rightarrow Uparrow Downarrow Leftrightarrow"
) | {
    "LT": r"\langle",
    "GT": r"\rangle",
    "plus": "+",
    "minus": "-",
    "divide": r"\div",
    "upoint": r"\cdot",
    "3dots": r"\ldots",
    "corner": r"\neg",
    "notsubset": r"\not\subset",
    "Box": r"\square",
    "Jgothic": r"\Im",
    "Rgothic": r"\Re",
    "voidn": r"\wp",
    "voidb": "f",
    "club": r"\clubsuit",
    "diamond": r"\diamondsuit",
    "heart": r"\heartsuit",
    "spade": r"\spadesuit",
    "downleftarrow": r"\hookleftarrow",
    "doublequote": r"{}^{\prime\prime}",
    "AA": r"\text{Å}",
    "aa": r"\text{å}",
    "copyright": r"\text{©}",
    "ocopyright": r"\text{©}",
    "oright": r"\text{®}",
    "void1": r"\text{®}",
    "trademark": r"\text{™}",
    "void3": r"\text{™}",
    # Pieces of tall brackets, as the nearest whole sign.
    "cbar": "|",
    "lbar": "|",
    "void8": "|",
    "topbar": r"\text{—}",
    "arctop": r"\lceil",
    "arcbar": r"\lceil",
    "arcbottom": r"\lfloor",
    "bottombar": r"\lfloor",
    "ltbar": r"\{",
}

#: These need no space after them: "#mum" is μm and "#DeltaR" is ΔR.
TLATEX_SYMBOLS = _GREEK | _CAPITALS | _SIGNS

#: TeX's names that TLatex lacks and people write anyway. "#total" does not start with one.
TEX_SYMBOLS = _as_in_tex(
    "ell div cdot cdots ldots sim simeq ll gg to prime dagger ast star langle rangle varpi varrho "
    "lesssim gtrsim ne sin cos tan cot sinh cosh tanh log ln"
) | {"le": r"\leq", "ge": r"\geq"}
SYMBOLS = TEX_SYMBOLS | TLATEX_SYMBOLS

_FONT_NAMES = (
    "alpha beta chi delta varepsilon phi gamma eta iota varphi kappa lambda mu nu omicron pi theta "
    "rho sigma tau upsilon varomega omega xi psi zeta Alpha Beta Chi Delta Epsilon Phi Gamma Eta "
    "Iota vartheta Kappa Lambda Mu Nu Omicron Pi Theta Rho Sigma Tau Upsilon varsigma Omega Xi Psi "
    "Zeta"
)
#: The Greek letters that ROOT's Symbol font draws for the Latin ones.
SYMBOL_FONT = dict(zip(ascii_letters, _FONT_NAMES.split(), strict=True))

#: As plain text, which spells out the other symbols. Unicode writes "lamda".
UNICODE = {"LT": "⟨", "GT": "⟩", "langle": "⟨", "rangle": "⟩", "ell": "ℓ", "pm": "±", "mp": "∓"}
UNICODE |= {"times": "×", "minus": "-", "plus": "+", "rightarrow": "→", "to": "→", "perp": "⊥"}
UNICODE |= {"leq": "≤", "geq": "≥", "infty": "∞", "circ": "°", "sum": "Σ", "prime": "′"}
UNICODE |= {"le": "≤", "ge": "≥", "approx": "≈", "cdot": "·", "upoint": "·", "surd": "√"} | {
    name: unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER "
        + name.removeprefix("var").upper().replace("LAMBDA", "LAMDA")
    )
    for name in [*_GREEK, *_CAPITALS, "varpi", "varrho"]
}
