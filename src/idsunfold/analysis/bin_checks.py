"""Warnings about bins and events that an unfolding cannot treat."""

from collections.abc import Iterator

import numpy as np

from idsunfold.analysis.measurement import Measurement
from idsunfold.core.arrays import Array, Mask
from idsunfold.remarks import Remark
from idsunfold.results.record.inputs import Inputs


def findings(inputs: Inputs, measurement: Measurement) -> Iterator[Remark]:
    flow = inputs.options.flow
    simulation = measurement.simulation
    data = measurement.subtracted.values

    def listing(role: str, mask: Mask) -> str:
        binning = getattr(inputs.migration, role).binning
        return f"{role} {binning.listing(np.flatnonzero(mask), flow)}"

    def amount(events: float) -> str:
        return f"{events:.6g} events ({events / data.sum():.2%} of the data)"

    for role, emptied in (("reco", measurement.emptied_reco), ("truth", measurement.emptied_truth)):
        if emptied.any():
            yield Remark(
                "negative-weights",
                f"The matrix was emptied in {listing(role, emptied)}: negative weights leave "
                "a sum smaller than its own error. Merge bins there, or simulate more events.",
                subject=listing(role, emptied),
            )
    unmeasured = measurement.problem().efficiency_correction[0, : measurement.truth_bins] == 0
    if unmeasured.any():
        yield Remark(
            "unmeasured-bins",
            f"The result is set to 0 in {listing('truth', unmeasured)}, which cannot be "
            "measured: no simulated event from there is reconstructed. Merge bins there, or "
            "cut them off.",
            subject=listing("truth", unmeasured),
        )
    impure = (simulation.purity[0] == 0) & (data != 0)
    if impure.any():
        yield Remark(
            "zero-purity",
            f"The purity is zero in {listing('reco', impure)}, so {amount(data[impure].sum())} "
            "count as fakes and were left out. Merge bins there, or widen the truth range.",
            subject=listing("reco", impure),
        )
    unsimulated = (simulation.reco.values[0] == 0) & (simulation.matrix.reco_sums[0] == 0)
    outside = 0.0 if measurement.overlap is None else measurement.overlap.outside
    stranded = data * unsimulated * outside
    if stranded.any():
        yield Remark(
            "unsimulated-data",
            f"{amount(stranded.sum())} in {listing('reco', stranded != 0)} were left out: "
            "there is neither a truth bin in their place nor a simulated event. Simulate that "
            "region, or cut it off.",
            subject=listing("reco", stranded != 0),
        )
    kept = data * unsimulated * (1 - outside)
    if kept.any():
        yield Remark(
            "unsimulated-data",
            f"{amount(kept.sum())} lie in {listing('reco', kept != 0)}, where no event was "
            "simulated. They stay in place or, with a method that cannot do that, are left "
            "out. Merge bins there, or simulate more events.",
            subject=listing("reco", kept != 0),
        )
    exact = measurement.data.exact & (simulation.matrix.reco_sums[0] > 0)
    if exact.any():
        yield Remark(
            "input-errors",
            f"The data have no variance in {listing('reco', exact)}, though they are not "
            "empty. No toy moves such a bin, so the errors near it are too small. Give it its "
            "variance.",
            subject=listing("reco", exact),
        )
    if inputs.options.rebinning == "auto" and _overlap_is_accidental(measurement):
        yield Remark(
            "different-axes",
            "Simulated events are rarely reconstructed where they were generated. If the reco "
            'and truth axes are different quantities or units, pass rebinning="migration".',
        )


def lost_events(measurement: Measurement, values: Array) -> Iterator[Remark]:
    """A fit that is weighted by an error on the data's scale comes out low (Peelle's puzzle)."""
    if measurement.data.covariance is None:
        return
    total = measurement.subtracted.values.sum()
    refolded = measurement.refold(values)[0] @ measurement.data.included
    correlated = measurement.data.covariance.sum() > 4 * measurement.data.covariance.trace()
    if correlated and abs(refolded - total) > max(
        0.01 * total, 0.3 * np.sqrt(measurement.data.covariance.sum())
    ):
        yield Remark(
            "correlated-normalization",
            f"Folded back, the result has {refolded / total:.1%} of the data's events. A "
            "normalization error within the covariance biases a least-squares method: give it "
            "as a systematic, such as Luminosity, instead.",
        )


def _overlap_is_accidental(measurement: Measurement) -> bool:
    """Whether far fewer events stay in place than would if reco and truth were independent."""
    matrix = measurement.simulation.matrix.positive()
    rows, columns, cells = matrix.sparsity.rows, matrix.sparsity.columns, matrix.cells[0]
    reco, truth = matrix.reco_sums[0], matrix.truth_sums[0]
    if measurement.overlap is None:
        in_place, by_chance = cells[rows == columns].sum(), reco @ truth
    else:
        shares = measurement.overlap.shares
        in_place, by_chance = cells @ shares[rows, columns], reco @ shares @ truth
    return bool(in_place * cells.sum() < 0.5 * by_chance)
