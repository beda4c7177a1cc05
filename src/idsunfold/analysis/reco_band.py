"""How far the systematics move the simulation against the data, before any unfolding."""

from collections.abc import Mapping

import numpy as np

from idsunfold.analysis.variations import Planned, VariedInputs
from idsunfold.core.arrays import Array, quotient
from idsunfold.histograms.histogram import Histogram
from idsunfold.results.record.inputs import Inputs
from idsunfold.results.uncertainty import Uncertainty

#: The names of the errors among a result's by-products: with the signal as it is, and scaled.
ABSOLUTE, SCALED = "reco_systematics/absolute", "reco_systematics/scaled"


def signal_scale(inputs: Inputs) -> float:
    """What scales the signal to the data less the backgrounds."""
    flow, used = inputs.options.flow, 1 if inputs.excluded is None else ~inputs.excluded
    data, signal = (h.used(flow).values for h in (inputs.subtracted, inputs.migration.reco.total))
    return float(quotient((data * used).sum(), (signal * used).sum(), 1.0))


def reco_errors(inputs: Inputs, systematics: Mapping[str, Planned]) -> dict[str, Histogram]:
    errors, flow = {}, inputs.options.flow
    for name, is_scaled in ((ABSOLUTE, False), (SCALED, True)) if systematics else ():
        nominal = _excess(VariedInputs("", inputs), inputs, is_scaled)
        variances = np.zeros(len(nominal))
        for planned in systematics.values():
            varied = np.array([_excess(own, inputs, is_scaled) for own in planned.variations])
            variances += Uncertainty(planned.kind, varied - nominal).variances
        errors[name] = Histogram.of_bins(inputs.data.binning, np.sqrt(variances), flow=flow)
    return errors


def _excess(varied: VariedInputs, nominal: Inputs, is_scaled: bool) -> Array:
    """The simulation less the data."""
    inputs, flow = varied.inputs, nominal.options.flow
    signal = inputs.migration.reco.total.used(flow).values
    if is_scaled:
        signal = signal * signal_scale(inputs)
    elif varied.factor != 1:
        # A luminosity that lowers the cross section by some share raises the signal by that.
        size = (2 - varied.factor) * nominal.migration.reco.total.used(flow).values.sum()
        signal = signal * quotient(size, signal.sum(), 1.0)
    return signal - inputs.subtracted.used(flow).values
