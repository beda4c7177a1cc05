"""Users' titles as matplotlib text: mathematics where they mean it, and else letter for letter."""

import re

from matplotlib.mathtext import MathTextParser

_MARKUP = re.compile(r"#[A-Za-z]|[_^]\{")
#: Dollar signs that hug a formula, which prices such as "$5 and $6" do not.
_FORMULA = re.compile(r"\$(?!\s)[^$]+(?<!\s)\$(?!\d)")
#: TLatex commands that have another name in TeX, or no effect on the meaning.
_COMMANDS = {
    "bf": "mathbf",
    "it": "mathit",
    "LT": "langle",
    "GT": "rangle",
    "cbar": "mid",
    "upoint": "cdot",
    "void8": "mid",
    "slash": "not",
    "Box": "square",
}
_DECORATION = re.compile(r"#(?:font|color|scale|kern|lower)\[[^\]]*\]")


def display(text: str) -> str:
    """A title that is safe to draw. ROOT's ``p_{T}^{#mu}`` and TeX's ``$p_T$`` become formulas."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    plain = text.replace("$", r"\$")
    if "$" in text:
        formula = text if "$" not in _FORMULA.sub("", text) else None
    else:
        formula = " ".join(map(_converted, _words(text))) if _MARKUP.search(text) else None
    if formula is None:
        return plain
    try:
        MathTextParser("path").parse(formula)
    except (ValueError, RecursionError):
        return plain
    return formula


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


def _converted(word: str) -> str:
    if not _MARKUP.search(word):
        return word
    tokens = r"#[A-Za-z]+|[A-Za-z]{2,}|[_^](?!\{)|[ %]"
    return f"${re.sub(tokens, _token, _DECORATION.sub('', word))}$"


def _token(match: re.Match[str]) -> str:
    token = match.group()
    if not token.startswith("#"):
        single = {" ": r"\ ", "%": r"\%", "_": r"\_", "^": r"\wedge "}
        return single.get(token, rf"\mathrm{{{token}}}")
    # TLatex needs no space after a command, so "#mum" is μm and "#DeltaR" is ΔR.
    for end in range(len(token), 2, -1):
        name = _COMMANDS.get(token[1:end], token[1:end])
        if _is_command(name):
            return rf"\{name} {token[end:]}".rstrip() + (
                "" if match.string[match.end() :][:1] == "{" else " "
            )
    return token


def _is_command(name: str) -> bool:
    try:
        MathTextParser("path").parse(rf"$\{name}{{a}}{{b}}$")
    except ValueError:
        return False
    return True
