"""Several methods on one input."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from idsunfold.analysis.execution import Executor
from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.limits import MAX_TOYS
from idsunfold.methods.base import Method, known_methods
from idsunfold.remarks import collecting
from idsunfold.response.response import Response
from idsunfold.results.result import Result, remarks_of, spectrum_of
from idsunfold.studies.automatic import method_or_auto, tuned
from idsunfold.studies.binned import root_mean_square
from idsunfold.studies.closure import Closure, closure
from idsunfold.studies.experiments import InputOptions, Laboratory, neighbour_correlation
from idsunfold.studies.tuning import tuning
from idsunfold.text.tables import Plottable, Summary, number


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Plottable):
    """The methods side by side.

    Attributes
    ----------
    results, closures
        The result and the closure test of each method, by its label.
    refused
        For each method that cannot solve this problem, why.
    """

    results: Mapping[str, Result]
    closures: Mapping[str, Closure]
    refused: Mapping[str, str]

    @property
    def correlations(self) -> dict[str, float]:
        """The mean correlation of neighbouring bins."""
        return {
            label: neighbour_correlation(
                result.correlation, result.values.shape, result.errors.ravel()
            )
            for label, result in self.results.items()
        }

    def _summary(self) -> Summary:
        first = next(iter(self.results.values()))
        scale, correlations = next(iter(self.closures.values())).errors, self.correlations

        def size(values: Array) -> str:
            return number(root_mean_square(values.ravel(), scale), 3)

        rows = [
            [
                f"{n} {label}",
                size(result.values - first.values),
                size(result.errors),
                size(self.closures[label].bias),
                f"{correlations[label]:.2f}",
                f"{number(result.refolding_chi2)} / {result.refolding_bins}",
            ]
            for n, (label, result) in enumerate(self.results.items(), 1)
        ]
        header = [
            "method",
            "from the first",
            "error",
            "closure bias",
            "correlation",
            "refolding χ²",
        ]
        facts = [
            (
                "Units",
                "the data's errors, as r.m.s. over bins; the correlation is that of neighbours",
            )
        ]
        warnings = dict.fromkeys(w for result in self.results.values() for w in remarks_of(result))
        footnotes = [(label, f"refused. {why}") for label, why in self.refused.items()]
        return Summary(
            "Comparison of methods",
            facts,
            header,
            rows,
            list(warnings),
            footnotes=footnotes,
            sequel=self._values(),
        )

    def _values(self) -> Summary:
        first = spectrum_of(next(iter(self.results.values())))
        names = first.binning.bin_names(range(first.values.size), first.flow)
        rows = [
            [
                name,
                *(
                    f"{number(r.values.flat[n], 5)} ± {number(r.errors.flat[n], 2)}"
                    for r in self.results.values()
                ),
            ]
            for n, name in enumerate(names)
        ]
        return Summary(
            "Results",
            (),
            [
                "range",
                *(f"{n} {label.partition('(')[0]}" for n, label in enumerate(self.results, 1)),
            ],
            rows,
        )


def compare(
    data: object,
    response: Response,
    methods: Sequence[Method | str] | Mapping[str, Method | str] | None = None,
    *,
    tune: bool = False,
    toys: int = 1000,
    seed: int = 0,
    executor: Executor | None = None,
    **options: InputOptions,
) -> Comparison:
    """Unfold one input with several methods, and run the closure test of each.

    Parameters
    ----------
    methods
        A list, or a mapping from labels. ``"auto"`` stands for its own settings; all
        errors here leave out the method's uncertainty. By default, every method with its default
        settings. One that cannot solve the problem is listed with the cause.
    tune
        Let `tune` choose each method's settings first.
    options
        As in `tune`.
    """
    laboratory = Laboratory.of(data, response, seed, options)
    unfolder = laboratory.unfolder.with_toys(whole_number("toys", toys, 2, MAX_TOYS))
    if methods is None:
        kinds = sorted(known_methods().values(), key=lambda kind: -len(kind.tuned))
        methods = [kind() for kind in kinds]
    if not isinstance(methods, Mapping | Sequence) or not methods:
        raise UnfoldingError("methods must be a list of methods, such as [IDS(), Bayes()].")
    given = list(methods.items()) if isinstance(methods, Mapping) else [("", m) for m in methods]
    results, closures, refused = {}, {}, {}
    for label, entry in given:
        method, automatic = method_or_auto(entry)
        unfolder.check(method)
        try:
            if automatic:
                chosen, _ = tuned(laboratory, method)
            else:
                chosen = tuning(laboratory, method).method if tune else method
            with collecting():
                result = unfolder.run(chosen, executor)
            name = label or chosen.brief()
            while name in results:
                name += " again"
            closures[name], results[name] = closure(laboratory, chosen), result
        except UnfoldingError as error:
            refused[label or method.brief()] = str(error)
    if not results:
        raise UnfoldingError("\n".join(f"{label}: {why}" for label, why in refused.items()))
    return Comparison(results, closures, refused)
