"""YODA scatters, in the text form that both YODA 1 and YODA 2 read."""

import json
import re
from collections.abc import Iterator, Mapping

import numpy as np

from idsunfold.histograms.binning import Binning
from idsunfold.io.atomic import file_stems
from idsunfold.publish.columns import Error, axis_columns, error_of, origin
from idsunfold.results.result import Result, record_of, spectrum_of
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.uncertainty import METHOD_BIAS, SYSTEMATIC
from idsunfold.text.titles import as_tex

#: YAML's limit for a key without a question mark before it.
MAX_KEY_LENGTH = 1000


def text(results: Mapping[str, Result]) -> str:
    stems = file_stems(results, unnamed="unfolded")
    scatters = []
    for name, result in results.items():
        spectrum, made = spectrum_of(result), origin(result)
        if record_of(result).is_expected:
            made = f"Expected, {made}"
        scatters.append(_scatter(f"/idsunfold/{stems[name]}", spectrum, made[0].upper() + made[1:]))
        for title, stem in file_stems(spectrum.predictions).items():
            prediction = spectrum.predictions[title]
            scatters.append(_scatter(f"/idsunfold/{stems[name]}/{stem}", prediction, title))
    return "".join(scatters)


def _quoted(text: str) -> str:
    """A YAML string on one line, in ASCII, with no word that YODA's reader looks for in a line."""
    escaped = "".join(map(_escaped, text))
    hidden = re.sub("BEGIN|END|[Vv]ariations", lambda word: _coded(word[0]), escaped)
    return f'"{hidden}"'


def _escaped(character: str) -> str:
    code = ord(character)
    if code > 0xFFFF:
        # JSON would write two surrogates, which YAML does not have.
        return f"\\U{code:08x}"
    return "\\ufffd" if 0xD800 <= code <= 0xDFFF else json.dumps(character)[1:-1]


def _coded(word: str) -> str:
    return f"\\x{ord(word[0]):02x}{word[1:]}"


def _sources(spectrum: Spectrum) -> Iterator[Error]:
    """YODA takes a source for uncorrelated between bins if its name has "stat" or "uncor".

    It takes any other for one shift of all bins. So groups and sets go in by their parts, and a
    systematic that is a whole covariance counts as uncorrelated.
    """
    for source, uncertainty in spectrum.uncertainties.items():
        # Or "final state radiation" would lose its correlation.
        name = re.sub("stat|uncor", lambda word: word[0].capitalize(), source)
        if not source.startswith(SYSTEMATIC):
            yield error_of(f"stat/{source}", uncertainty)
        elif source == METHOD_BIAS or not uncertainty.has_shifts:
            yield error_of(f"uncor/{name}", uncertainty)
        elif uncertainty.kind in ("one-sided", "up/down"):
            yield error_of(name, uncertainty)
        else:
            for number, shift in enumerate(uncertainty.components, 1):
                yield Error(f"{name}/{number}", shift, -shift, True)


def _keys(sources: list[Error]) -> list[str]:
    names: list[str] = []
    for error in sources:
        name = error.source
        while name in names:
            name += "_"
        names.append(name)
    return [key if len(key) <= MAX_KEY_LENGTH else f"? {key}" for key in map(_quoted, names)]


def _scatter(path: str, spectrum: Spectrum, title: str) -> str:
    """Without the flow bins and those that a prediction lacks. Flattens three axes."""
    flow = spectrum.flow
    axes = axis_columns(spectrum.binning.closed(), flow)
    finite = np.all([np.isfinite(axis.ranges).all(axis=1) for axis in axes], axis=0)
    (rows,) = np.nonzero(finite & ~spectrum.missing)
    if len(axes) > 2:
        axes = axis_columns(Binning.numbered(bin=spectrum.values.size), False)
    columns, letters = [], "xyz"[: len(axes) + 1]
    for axis in axes:
        low, high = axis.ranges[rows].T
        columns += [(low + high) / 2, (high - low) / 2, (high - low) / 2]
    columns += [spectrum.values.ravel()[rows], *[np.sqrt(spectrum.variances).ravel()[rows]] * 2]
    sources = list(_sources(spectrum))
    keyed = list(zip(_keys(sources), sources, strict=True))
    entries = (
        ", ".join(f"{key}: {{dn: {e.down[n]:.9e}, up: {e.up[n]:.9e}}}" for key, e in keyed)
        for n in rows
    )
    breakdown = ", ".join(f"{point}: {{{entry}}}" for point, entry in enumerate(entries))
    titles = [*(axis.title for axis in axes), spectrum.quantity_name.tex]
    kind = f"Scatter{len(letters)}D"
    lines = [
        f"BEGIN YODA_{kind.upper()}_V2 {path}",
        *([f"ErrorBreakdown: {{{breakdown}}}"] if sources else []),
        *([f"OpenBins: {_quoted(widths)}"] if (widths := spectrum.binning.open_widths()) else []),
        f"Path: {path}",
        f"Title: {_quoted(title)}",
        f"Type: {kind}",
        *(
            f"{letter.upper()}Label: {_quoted(as_tex(label))}"
            for letter, label in zip(letters, titles, strict=True)
        ),
        "---",
        "# "
        + "\t".join(f"{letter}{part}" for letter in letters for part in ("val", "err-", "err+")),
        *("\t".join(f"{value:.9e}" for value in row) for row in np.transpose(columns)),
        f"END YODA_{kind.upper()}_V2",
    ]
    return "\n".join(lines) + "\n\n"
