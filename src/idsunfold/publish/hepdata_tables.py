"""The tables that one result has in a HEPData record."""

import re
from collections.abc import Iterator, Mapping
from itertools import compress
from typing import Any

import numpy as np

from idsunfold.core.arrays import Array, Indices, Mask, quotient
from idsunfold.plot.text import name_and_unit
from idsunfold.publish import rounding
from idsunfold.publish.columns import AxisColumn, axis_columns, errors, origin
from idsunfold.publish.record import MAX_DIGITS, Record
from idsunfold.remarks import say
from idsunfold.results.comparison.goodness_of_fit import chi2_table
from idsunfold.results.labels.naming import raised
from idsunfold.results.result import Result, has_smearing, is_composite, provenance_of, spectrum_of
from idsunfold.results.spectrum import Spectrum
from idsunfold.text.titles import as_tex

LOCATION = "Unfolding output"
#: A covariance of more bins would be far beyond the size that HEPData takes.
MAX_MATRIX_BINS = 300
#: The digits that the smearing and the response have beyond those of the errors.
MATRIX_DIGITS = 4
#: A small error gets at most this many digits more than its value. What cancels is then 0.
SMALL_DIGITS = 3


def warn_of_size(message: str) -> None:
    say("hepdata-size", f"{message} Rebin the result, or attach the ROOT file.", subject=message)


def _is_beyond_infinity(axes: list[AxisColumn]) -> Mask:
    """The flow bins beyond an open bin. They have no range, and are mostly empty."""
    return np.asarray(np.any([axis.ranges[:, 0] == axis.ranges[:, 1] for axis in axes], axis=0))


class Tables:
    def __init__(self, library: Any, result: Result, name: str, stem: str, record: Record) -> None:
        self._library, self._result, self._name, self._record = library, result, name, record
        self._prefix = f"{stem} " if name else ""
        self._spectrum = spectrum_of(result)
        self._axes = axis_columns(self._spectrum.binning, self._spectrum.flow)

    def __iter__(self) -> Iterator[Any]:
        yield self._values()
        if self._spectrum.predictions:
            yield self._agreement()
        if self._result.values.size > MAX_MATRIX_BINS:
            warn_of_size(f"With over {MAX_MATRIX_BINS} bins, the matrices are left out.")
            return
        if self._result.covariances:
            yield self._covariance()
        if has_smearing(self._result):
            yield self._matrix(
                "smearing",
                "Additional smearing matrix: the derivative of the unfolded spectrum by the true "
                "one. A prediction multiplied by it has the regularization's bias too.",
                self._variable("Smearing", self._shortened(self._result.smearing)),
                {"unfolded": self._axes, "true": self._axes},
            )
        if not is_composite(self._result):
            yield from self._response()

    def _values(self) -> Any:
        spectrum, digits = self._spectrum, self._record.digits
        text = f"{spectrum.quantity_name.tex_name}, {as_tex(origin(self._result))}."
        if spectrum.uncertainties:
            text += ' Errors that are not named "systematic" are statistical.'
        table = self._table("unfolded", text)
        is_filled = (spectrum.values.ravel() != 0) | (self._result.errors.ravel() != 0)
        (rows,) = np.nonzero(is_filled | ~_is_beyond_infinity(self._axes))
        for axis in self._axes:
            table.add_variable(self._axis(axis, rows))
        places = None
        if digits is not None:
            places = rounding.places_for(
                spectrum.values.ravel(), self._result.errors.ravel(), digits
            )
            if spectrum.uncertainties and spectrum.values.size <= MAX_MATRIX_BINS:
                places = rounding.places_for_chi2(places, spectrum.covariance)
        columns = {"Data": spectrum} | {
            f"Prediction: {as_tex(name)}": each for name, each in spectrum.predictions.items()
        }
        for kind, each in columns.items():
            variable = self._measured(each, places, rows)
            if spectrum.predictions:
                variable.add_qualifier("Source", kind)
            table.add_variable(variable)
        return table

    def _measured(self, spectrum: Spectrum, places: Indices | None, rows: Indices) -> Any:
        """Values with their errors by source. They end at `places`, or later if they are small."""

        def rounded(values: Array) -> Array:
            if places is None or self._record.digits is None:
                return rounding.significant(values, MAX_DIGITS)
            own = rounding.last_places(values, self._record.digits)
            return rounding.at_places(values, np.clip(own, places - SMALL_DIGITS, places))

        quantity, values = self._spectrum.quantity_name, spectrum.values.ravel()
        if spectrum is self._spectrum and places is not None:
            values = rounding.at_places(values, places)
        else:
            values = rounded(values)
        variable = self._variable(quantity.tex_name, values[rows], quantity.tex_unit)
        variable.values = [
            "-" if lacks else value
            for value, lacks in zip(variable.values, spectrum.missing[rows], strict=True)
        ]
        for error in errors(spectrum):
            kind, slash, name = error.source.partition("/")
            uncertainty = self._library.Uncertainty(
                kind + slash + as_tex(name), is_symmetric=not error.signed
            )
            down, up = rounded(error.down)[rows].tolist(), rounded(error.up)[rows].tolist()
            uncertainty.values = list(zip(down, up, strict=True)) if error.signed else up
            variable.add_uncertainty(uncertainty)
        return variable

    def _agreement(self) -> Any:
        rows = chi2_table(self._spectrum)
        remarks = "".join(f" {name}: {text}" for name, row in rows.items() for text in row.remarks)
        text = "Agreement with each prediction, with the full covariances of both."
        table = self._table("chi2", text + remarks)
        names = AxisColumn("Prediction", np.zeros((0, 2)), [as_tex(name) for name in rows])
        table.add_variable(self._axis(names, np.arange(len(rows))))
        for column, title in enumerate((r"$\chi^2$", "Degrees of freedom", "p-value")):
            variable = self._variable(title, np.zeros(0))
            variable.values = [
                "-" if found is None else float(f"{found[column]:.4g}")
                for found, _ in rows.values()
            ]
            table.add_variable(variable)
        return table

    def _covariance(self) -> Any:
        quantity, digits = self._spectrum.quantity_name, self._record.digits
        values = rounding.rounded_covariance(
            self._result.covariance, MAX_DIGITS if digits is None else digits + 1
        )
        return self._matrix(
            "covariance",
            f"Total covariance of {quantity.tex_name}.",
            self._variable("Covariance", values, as_tex(raised(quantity.tlatex_unit, 2))),
            {"1": self._axes, "2": self._axes},
        )

    def _response(self) -> Iterator[Any]:
        migration, flow = provenance_of(self._result).inputs.migration, self._spectrum.flow
        reco, truth = (axis_columns(s.binning, flow) for s in (migration.reco, migration.truth))
        if max(len(side[0].ranges) for side in (reco, truth)) > MAX_MATRIX_BINS:
            warn_of_size(f"With over {MAX_MATRIX_BINS} bins, the response is left out.")
            return
        simulation = migration.simulation(flow)
        probabilities = quotient(simulation.matrix.dense[0], simulation.truth.values)
        yield self._matrix(
            "response",
            "Probability for an event of a truth bin to be reconstructed in a reco bin, with the "
            "efficiency included and fakes left out.",
            self._variable("Probability", self._shortened(probabilities)),
            {"reco": reco, "truth": truth},
        )

    def _shortened(self, matrix: Array) -> Array:
        digits = self._record.digits
        return rounding.significant(
            matrix, MAX_DIGITS if digits is None else digits + MATRIX_DIGITS
        )

    def _matrix(
        self, name: str, text: str, variable: Any, sides: Mapping[str, list[AxisColumn]]
    ) -> Any:
        table = self._table(name, text)
        is_beyond = np.logical_or.outer(*map(_is_beyond_infinity, sides.values()))
        is_kept = ~is_beyond | (np.reshape(variable.values, is_beyond.shape) != 0)
        for (side, axes), rows in zip(sides.items(), np.nonzero(is_kept), strict=True):
            for axis in axes:
                table.add_variable(self._axis(axis, rows, f" ({side})"))
        variable.values = list(compress(variable.values, is_kept.ravel()))
        table.add_variable(variable)
        return table

    def _table(self, name: str, text: str) -> Any:
        table = self._library.Table(f"{self._prefix}{name}")
        table.description = f"{as_tex(self._record.descriptions[self._name])} {text}".strip()
        table.location, table.keywords = LOCATION, self._record.keywords[self._name]
        return table

    def _variable(self, title: str, values: Array, unit: str = "") -> Any:
        variable = self._library.Variable(
            title,
            is_independent=False,
            is_binned=False,
            units=unit,
            zero_uncertainties_warning=False,
        )
        variable.values, variable.digits = values.ravel().tolist(), rounding.ALL_DIGITS
        for reaction in self._record.keywords[self._name].get("reactions", ()):
            variable.add_qualifier("RE", reaction)
        if self._record.energy is not None:
            variable.add_qualifier("SQRT(S)", self._record.energy.in_gev, "GeV")
        return variable

    def _axis(self, axis: AxisColumn, rows: Indices, suffix: str = "") -> Any:
        name, unit = name_and_unit(axis.title)
        if axis.labels is None and np.isinf(axis.ranges[rows]).all(axis=1).any():
            # HEPData takes no bin without a finite edge.
            axis = axis._replace(labels=[f"{low:.7g} to {high:.7g}" for low, high in axis.ranges])
        variable = self._library.Variable(
            as_tex(name) + suffix, is_binned=axis.labels is None, units=as_tex(unit)
        )
        if axis.labels is None:
            variable.values = list(map(tuple, axis.ranges[rows].tolist()))
        else:
            # HEPData refuses a label that reads as a range of numbers.
            labels = [
                re.sub(r"(?<=[\d.\s])-(?=\s*[-+]?\d)", "–", v) if isinstance(v, str) else v
                for v in axis.labels
            ]
            variable.values = [labels[row] for row in rows]
        variable.digits = MAX_DIGITS
        return variable
