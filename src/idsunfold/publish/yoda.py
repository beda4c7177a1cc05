"""YODA scatters, in the text form that both YODA 1 and YODA 2 read."""

import json
from collections.abc import Mapping

import numpy as np

from idsunfold.histograms.binning import Binning
from idsunfold.io.atomic import file_stems
from idsunfold.publish.columns import axis_columns, errors
from idsunfold.results.result import Result, spectrum_of
from idsunfold.text.titles import as_tex


def text(results: Mapping[str, Result]) -> str:
    stems = file_stems(name or "unfolded" for name in results)
    return "".join(
        _scatter(f"/idsunfold/{stems[name or 'unfolded']}", r) for name, r in results.items()
    )


def _scatter(path: str, result: Result) -> str:
    """Bins that reach to infinity have no centre, and are left out. Three axes are flattened."""
    flow = spectrum_of(result).flow
    axes = axis_columns(spectrum_of(result).binning, flow)
    (rows,) = np.nonzero(np.all([np.isfinite(axis.ranges).all(axis=1) for axis in axes], axis=0))
    if len(axes) > 2:
        axes = axis_columns(Binning.numbered(bin=result.values.size), False)
    columns, letters = [], "xyz"[: len(axes) + 1]
    for axis in axes:
        low, high = axis.ranges[rows].T
        columns += [(low + high) / 2, (high - low) / 2, (high - low) / 2]
    columns += [result.values.ravel()[rows], *[result.errors.ravel()[rows]] * 2]
    # JSON's quoted strings are YAML too, and keep a user's text on its line.
    sources = errors(result)
    entries = (
        ", ".join(
            f"{json.dumps(e.source)}: {{dn: {e.down[n]:.9e}, up: {e.up[n]:.9e}}}" for e in sources
        )
        for n in rows
    )
    breakdown = ", ".join(f"{point}: {{{entry}}}" for point, entry in enumerate(entries))
    titles = [*(axis.title for axis in axes), spectrum_of(result).quantity.label()]
    kind = f"Scatter{len(letters)}D"
    lines = [
        f"BEGIN YODA_{kind.upper()}_V2 {path}",
        *[f"ErrorBreakdown: {{{breakdown}}}"] * bool(sources),
        f"Path: {path}",
        f"Title: {json.dumps(f'Unfolded with {result.method.brief()}')}",
        f"Type: {kind}",
        *(
            f"{letter.upper()}Label: {json.dumps(as_tex(title))}"
            for letter, title in zip(letters, titles, strict=True)
        ),
        "---",
        "# "
        + "\t".join(f"{letter}{part}" for letter in letters for part in ("val", "err-", "err+")),
        *("\t".join(f"{value:.9e}" for value in row) for row in np.transpose(columns)),
        f"END YODA_{kind.upper()}_V2",
    ]
    return "\n".join(lines) + "\n\n"
