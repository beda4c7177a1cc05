"""ROOT's markup in titles, such as ``p_{T}^{#mu} [GeV]``, as TeX."""

import re

from idsunfold.text.tables import printable

MARKUP = re.compile(r"#[A-Za-z]|[_^]\{")

_GREEK = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi "
    "pi rho sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi "
    "Sigma Upsilon Phi Psi Omega"
)
_SHARED = (
    "ell hbar infty partial nabla pm mp times div cdot circ bullet approx sim propto equiv neq leq "
    "geq ll gg perp parallel in notin rightarrow leftarrow leftrightarrow Rightarrow to uparrow "
    "downarrow prime dagger odot otimes oplus sum prod int sqrt frac bar hat vec tilde dot ddot "
    "check overline left right langle rangle"
)
#: TLatex's commands, with their TeX.
_COMMANDS = {name: f"\\{name}" for name in f"{_GREEK} {_SHARED}".split()} | {
    "bf": r"\mathbf",
    "it": r"\mathit",
    "LT": r"\langle",
    "GT": r"\rangle",
    "upoint": r"\cdot",
    "cbar": r"\mid",
    "minus": "-",
    "plus": "+",
    "splitline": "",
}
_DECORATION = re.compile(r"#(?:font|color|scale|kern|lower)\[[^\]]*\]")
_TOKEN = re.compile(r"#[A-Za-z]+|[A-Za-z]{2,}|[_^](?!\{)|[ %]")


def as_tex(text: str) -> str:
    """With each word that has markup between dollar signs. A text that has any stays as it is."""
    text = " ".join(printable(text).split())
    if "$" in text:
        return text
    return " ".join(
        f"${_TOKEN.sub(_converted, _DECORATION.sub('', word)).strip()}$"
        if MARKUP.search(word)
        else word
        for word in _words(text)
    )


def _words(text: str) -> list[str]:
    """Split at the spaces outside braces."""
    words, depth = [""], 0
    for character in text:
        depth += {"{": 1, "}": -1}.get(character, 0)
        if character == " " and depth == 0:
            words.append("")
        else:
            words[-1] += character
    return words


def _converted(match: re.Match[str]) -> str:
    token = match.group()
    if not token.startswith("#"):
        return {" ": r"\ ", "%": r"\%", "_": r"\_", "^": r"\wedge "}.get(
            token, rf"\mathrm{{{token}}}"
        )
    # TLatex needs no space after a command, so "#mum" is μm and "#DeltaR" is ΔR.
    for end in range(len(token), 2, -1):
        if (command := _COMMANDS.get(token[1:end])) is not None:
            following = token[end:] or match.string[match.end() : match.end() + 1]
            return command + " " * following[:1].isalnum() + token[end:]
    return rf"\#\mathrm{{{token[1:]}}}"
