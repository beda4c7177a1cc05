"""Each kind of warning and note: its code, its meaning and its remedy.

docs/warnings.md is made from these tables. Analysis files name the codes, so a released one stays.
"""

#: What can make a published number wrong.
WARNINGS = {
    "saturated": (
        "A histogram in single precision or of integers has stopped counting.",
        "Fill it again as a TH1D or TH2D.",
    ),
    "density": (
        "An input looks divided or multiplied by its bin widths, or `density` cannot act on it.",
        "Read a density with `density=True`, and nothing else.",
    ),
    "input-errors": (
        "An input has no variances, or ones that cannot be those of its events.",
        "Fill it with Sumw2, or set its variances.",
    ),
    "covariance-scale": (
        "The data's covariance is far from their own variances.",
        "Give it in the data's units, neither relative nor inverted.",
    ),
    "derived-class": (
        "An object is read as its base class, without what it adds, such as error bands.",
        "Give what is left out as systematics.",
    ),
    "range-cuts-bins": (
        "A selected range ends within a bin, which is taken whole.",
        "Select at bin edges.",
    ),
    "lost-replicas": (
        "Stored replicas no longer fit their histogram, so its bins count as independent.",
        "Fill every part with the same replicas and seed.",
    ),
    "not-a-number": (
        "Some values are NaN, and are taken as missing.",
        "Mend the expression, or cut those events.",
    ),
    "draw-differs": (
        "`TTree::Draw` would read an expression or a cut in another way.",
        "Write it as the warning says, so that it has one meaning.",
    ),
    "matching": (
        "Reco and truth objects are not paired one to one, or some are lost by the pairing.",
        "Check `match`, and the index that it uses.",
    ),
    "orientation": (
        "It is doubtful which axis of the response is the truth.",
        "Set `truth_axis` to the axis of the true values.",
    ),
    "different-axes": (
        "Events are rarely reconstructed where they were generated.",
        'If the axes are different quantities, pass `rebinning="migration"`.',
    ),
    "probabilities": (
        "The matrix may hold probabilities and be read as events, or the reverse.",
        "Pass `normalized=True` for probabilities, and only for them.",
    ),
    "prior-normalization": (
        "Beside the prior of a matrix of probabilities, most reco events count as fakes.",
        "Give the purity, or the truth spectrum of the same simulation.",
    ),
    "flow-convention": (
        "Misses, fakes or a fraction may or may not include the matrix's flow bins.",
        "Pass the whole `truth` or `reco` spectrum.",
    ),
    "implied-cut": (
        "A spectrum is empty where the matrix has events, which were taken as cut away.",
        "If there is no such cut, check `truth_axis` and the spectrum.",
    ),
    "fraction-above-one": (
        "An efficiency or a purity is a little above 1.",
        "Unless weights explain it, take the spectrum from the matrix's own events.",
    ),
    "response-errors": (
        "A part of the response has no errors, so its uncertainty is left out.",
        "Set its variances, or pass `exact=True` if it has none.",
    ),
    "negative-weights": (
        "Negative weights cancel a row or a column of the matrix, which was emptied.",
        "Merge bins there, or simulate more events.",
    ),
    "unmeasured-bins": (
        "The simulation cannot measure some truth bins, so the result is 0 there.",
        "Merge those bins, or cut them off.",
    ),
    "zero-purity": (
        "All simulated events of a reco bin are fakes, so its data are left out.",
        "Merge bins there, or widen the truth range.",
    ),
    "unsimulated-data": (
        "There are data in reco bins without a simulated event.",
        "Simulate that region, merge its bins, or cut it off.",
    ),
    "bias": (
        "The result leans on the simulation, with a bias that is probably above its error.",
        'Use `"auto"`, or pass `closure=True`.',
    ),
    "unresolved-bins": (
        "The data cannot tell some truth bins apart, so the prior decides between them.",
        "Merge them, or pass `closure=True`.",
    ),
    "empty-prior": (
        "The prior is zero in some truth bins, so no event is unfolded to there.",
        "Give the prior some events there.",
    ),
    "poor-fit": (
        "No reweighting of the truth describes the data.",
        "Check the response, the backgrounds and the data's errors.",
    ),
    "not-converged": (
        "An iteration or a fit ended before it had settled.",
        "Change the setting that the warning names, or merge bins.",
    ),
    "unstable": (
        "In the stability test, the toys are off centre or the correction is mostly noise.",
        "Regularize more, or take wider bins.",
    ),
    "bin-by-bin": (
        "Bin-by-bin factors ignore migrations, so their errors are too small.",
        "Use them as a cross-check only.",
    ),
    "negative-data": (
        "`Bayes` takes negative data for counts.",
        "Merge bins there, or use IDS.",
    ),
    "low-counts": (
        "With few events in a bin, least squares comes out low.",
        'Set `likelihood="poisson"` where the method has it, or merge bins.',
    ),
    "tau-rule": (
        "The rule that chooses τ found no optimum, or regularizes too much.",
        "Choose τ with `tune`.",
    ),
    "fixed-scale": (
        "Tikhonov's errors take the scale of x₀ as exact, and are too small.",
        "Lower τ, or set `area_constraint`.",
    ),
    "correlated-normalization": (
        "A normalization error within the covariance biases the method.",
        "Give it as a systematic, such as `Luminosity`.",
    ),
    "correlated-shape": (
        "A large shape error within the covariance makes the fit's errors too small.",
        "Give it as a systematic, with `Variation(data=...)`.",
    ),
    "no-toys": (
        "With `toys=0`, some sources are missing from the errors.",
        "Unfold with toys before you publish.",
    ),
    "incomplete-variation": (
        "A varied response lacks the misses or fakes of the nominal one.",
        "Pass its `truth` and `reco` spectra too.",
    ),
    "idle-systematic": (
        "A systematic of the analysis file changes no histogram.",
        "Check that an observable, cut or weight uses what it replaces.",
    ),
    "uncounted-correlation": (
        "Results that may share events are taken as independent.",
        "Fill them with replicas, the same `event_id` and the same seed.",
    ),
    "small-denominator": (
        "The denominator of a ratio is 0, or within three errors of it.",
        "Merge such bins with `rebin`.",
    ),
    "inconsistent": (
        "The measurements of a combination disagree.",
        "Look for a missing uncertainty, such as the method's own.",
    ),
    "few-toys": (
        "The covariance is too noisy for a χ² or a combination.",
        "Use as many toys or replicas as the warning says.",
    ),
    "singular-covariance": (
        "A χ² ignores a difference in which there is no variance.",
        "Normalize both sides alike, and check for bins without an error.",
    ),
    "hepdata-size": (
        "A table is too large for HEPData, or was left out for its size.",
        "Rebin the result, or attach the ROOT file.",
    ),
    "other": (
        "A warning without a code of its own, such as one from a file of format 1 or 2.",
        "See its text.",
    ),
}

#: All else that is worth knowing.
NOTES = {
    "decision": (
        "What was chosen on the way, such as settings, or how an input was read.",
        "None is needed.",
    ),
    "small-simulation": (
        "The simulation's statistical error is above the data's. The result's errors include it.",
        "Simulate more events for a more precise result.",
    ),
    "beyond-range": (
        "An input reaches beyond the response's reco range, and that part is not used.",
        "To use those events, widen the response.",
    ),
    "shared-events": (
        "Results share events or an unfolding, and their correlation is counted.",
        "If the events only share their `event_id`, use different seeds.",
    ),
}

#: Warnings of what the caller asked for. They are kept and printed, but not raised in Python.
ASKED_FOR = ("no-toys",)
