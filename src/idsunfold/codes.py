"""The codes of warnings and notes. docs/warnings.md gives the meaning and the remedy of each.

Analysis files name the codes, so a released one stays.
"""

#: What can make a published number wrong.
WARNINGS = (
    "saturated",
    "density",
    "input-errors",
    "covariance-scale",
    "derived-class",
    "range-cuts-bins",
    "lost-replicas",
    "not-a-number",
    "draw-differs",
    "matching",
    "orientation",
    "different-axes",
    "probabilities",
    "prior-normalization",
    "flow-convention",
    "implied-cut",
    "fraction-above-one",
    "response-errors",
    "negative-weights",
    "unmeasured-bins",
    "zero-purity",
    "unsimulated-data",
    "bias",
    "unresolved-bins",
    "empty-prior",
    "poor-fit",
    "not-converged",
    "unstable",
    "bin-by-bin",
    "negative-data",
    "low-counts",
    "tau-rule",
    "fixed-scale",
    "correlated-normalization",
    "correlated-shape",
    "no-toys",
    "incomplete-variation",
    "idle-systematic",
    "counted-twice",
    "normalization",
    "sum-of-weights",
    "skim",
    "left-out-systematic",
    "dropped-factor",
    "idle-key",
    "uncounted-correlation",
    "small-denominator",
    "inconsistent",
    "few-toys",
    "singular-covariance",
    "hepdata-size",
    "other",
)
#: All else that is worth knowing.
NOTES = ("decision", "small-simulation", "beyond-range", "shared-events")
#: Warnings of what the caller asked for. They are kept and printed, but not raised in Python.
ASKED_FOR = ("no-toys",)
