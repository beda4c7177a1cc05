"""Choosing a method's settings from the data alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from idsunfold.analysis.execution import mapped
from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array
from idsunfold.limits import MAX_TOYS
from idsunfold.methods.base import Method
from idsunfold.methods.ids import DEFAULT_METHOD
from idsunfold.remarks import Remark, warnings_in
from idsunfold.response.response import Response
from idsunfold.studies.experiments import InputOptions, Laboratory
from idsunfold.studies.fit_checks import fit_remarks, goodness
from idsunfold.text.tables import Plottable, Summary, number

#: Settings whose distance is within this share of the best count as equally good.
MARGIN = 0.03
#: The default stays unless another setting cuts the distance by this share. The toy truths are
#: themselves uncertain, and smaller gains often turn out to be losses with the real truth.
CLEAR_GAIN = 1 / 3
#: Iterating ends when no run of a batch has improved at this many of its points in a row.
PATIENCE = 3
#: By default, the toy experiments have about this many truth bins in all.
TOY_BINS = 6000


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Plottable):
    """The chosen settings, and the scan behind them.

    Attributes
    ----------
    method
        The choice.
    reason
        Why, in words.
    candidates, distances
        All settings that were tried, from the default on, and for each the mean over bins of
        ``((unfolded - toy truth) / data error)²``, averaged geometrically over the toys.
    """

    method: Method
    reason: str
    candidates: Sequence[Method]
    distances: Array
    _remarks: tuple[Remark, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """What speaks against the choice."""
        return warnings_in(self._remarks)

    def _summary(self) -> Summary:
        best: dict[str, int] = {}
        for n in np.argsort(self.distances, kind="stable"):
            best.setdefault(self.candidates[n].family(), int(n))
        shown = sorted({*list(best.values())[:8], 0, self.candidates.index(self.method)})
        if len(best) == 1:
            shown = list(range(len(self.candidates)))
        rows = [
            [
                "*" if self.candidates[n] == self.method else "",
                self.candidates[n].brief(),
                number(self.distances[n], 3),
            ]
            for n in shown
        ]
        facts = [("Choice", str(self.method)), ("Reason", self.reason)]
        return Summary("Tuning", facts, ["", "settings", "distance"], rows, self._remarks, (0, 1))


def tune(
    data: object,
    response: Response,
    method: Method = DEFAULT_METHOD,
    *,
    toys: int | None = None,
    seed: int = 0,
    **options: InputOptions,
) -> Tuning:
    """Choose the settings that best recover a truth like the data's.

    The simulation's truth is reweighted smoothly until it describes the data. Toy experiments
    with such truths are unfolded with many settings. The simplest within 3% of the smallest
    distance to the truth are chosen if they beat the default by a third; else the default stays.

    Parameters
    ----------
    method
        Which method to tune. Its settings that are not tuned, such as `function`, are kept.
    toys
        The number of experiments. By default, more for fewer bins.
    options
        Any other keyword of `unfold` but `closure` and `executor`, such as `backgrounds`,
        `systematics` or `exclude`.

    Examples
    --------
    >>> import idsunfold as ids
    >>> example = ids.complex_example()
    >>> ids.tune(example.data, example.response).method.iterations > 10
    True
    """
    return tuning(Laboratory.of(data, response, seed, options), method, toys)


def tuning(laboratory: Laboratory, method: Method, toys: int | None = None) -> Tuning:
    measurement = laboratory.measurement
    laboratory.unfolder.check(method)
    if toys is None:
        count = int(np.clip(TOY_BINS // measurement.truth_bins, 4, 100))
    else:
        count = whole_number("toys", toys, 1, MAX_TOYS)
    candidates, distances = _scan(laboratory, method.candidates(measurement.problem()), count)
    best, choice = _choice(distances)
    reason = (
        f"Reweighted, the simulation describes the data with {goodness(laboratory)}. In {count} "
        f"toy experiments with such truths, the default settings come to a distance of "
        f"{number(distances[0], 3)} from the truth. "
    )
    if best == 0:
        reason += f"None of {len(candidates)} settings does better, so they stay."
    else:
        reason += (
            f"Of {len(candidates)} settings, the simplest within {MARGIN:.0%} of the best is "
            f"{candidates[best].brief()}, with {number(distances[best], 3)}. "
        ) + ("That is a clear gain." if choice else "A gain under a third is not to be trusted.")
    warnings = tuple(fit_remarks(laboratory))
    return Tuning(candidates[choice], reason, candidates, distances, warnings)


def _choice(distances: Array) -> tuple[int, int]:
    """The simplest of the best candidates, and the one to take: that or the default."""
    best = int(np.argmax(distances <= (1 + MARGIN) * distances.min()))
    return best, best if distances[best] < (1 - CLEAR_GAIN) * distances[0] else 0


def _scan(
    laboratory: Laboratory, candidates: Sequence[Method], count: int
) -> tuple[list[Method], Array]:
    """Those of the candidates that were worth trying, and their distances."""
    experiments = laboratory.experiments(laboratory.toy_truths(), count, "tune")
    experiments = laboratory.with_wrong_subtraction(experiments, "tune")
    kind, problem = type(candidates[0]), laboratory.measurement.problem(experiments.data)

    def scan(numbers: list[int]) -> dict[int, float]:
        group = [candidates[n] for n in numbers]
        distances: dict[int, float] = {}
        best, worse = dict.fromkeys((c.family() for c in group), np.inf), 0
        for n, values in kind.solve_all(problem, group):
            each = laboratory.mean_over_bins(laboratory.distances(values, experiments.truth))
            # The geometric mean keeps a few extreme toy truths from deciding.
            distance = float(np.exp(np.log(np.maximum(each, 1e-300)).mean()))
            distances[numbers[n]], family = distance, group[n].family()
            worse = 0 if distance < best[family] else worse + 1
            best[family] = min(best[family], distance)
            if worse >= PATIENCE * len(best):
                break
        return distances

    found: dict[int, float] = {}
    with mapped(scan, kind.batches(problem, candidates), None, "Tuning") as parts:
        for part in parts:
            found |= part
    tried = sorted(found)
    return [candidates[n] for n in tried], np.nan_to_num([found[n] for n in tried], nan=np.inf)
