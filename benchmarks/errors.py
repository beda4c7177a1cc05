"""Whether the errors hold the truth: the figures of docs/validation.md on benchmarks/problems.py.

    python benchmarks/errors.py [auto] [steady] [warning] [tails] [--development] [--experiments N]

Each experiment has new data, new backgrounds and a new simulation. `auto` takes some minutes of one
core for each. `--keep FOLDER` stores each problem's outcome, so that a run can be taken up again.
"""

import argparse
import os
import pickle
import warnings
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import problems

import idsunfold as ids
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.analysis.variations import plan
from idsunfold.results.result import remarks_of
from idsunfold.studies.automatic import unfolded
from idsunfold.studies.bias_checks import COVERED_BY_CLOSURE

RIVALS = {"D'Agostini": ids.Bayes(), "SVD": ids.SVD(), "Tikhonov": ids.Tikhonov()}
FITTING = {
    '"auto"': ids.IDS(iterations=0, lambda_u=0, lambda_m=0, prior="fitted"),
    "GaussianProcess()": ids.GaussianProcess(),
    'IDS(prior="fitted")': ids.IDS(prior="fitted"),
    "Bayes(), closure=True": ids.Bayes(),
}
FEW_EVENTS = {
    "IDS()": ids.IDS(),
    "Bayes()": ids.Bayes(),
    'Inversion(likelihood="poisson")': ids.Inversion(likelihood="poisson"),
    "GaussianProcess()": ids.GaussianProcess(),
    '"auto"': "auto",
}


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def toys_for(problem):
    """Fewer than the default, to save time; `chi2` corrects for their number."""
    return max(200, 4 * len(problem.truth))


def judged(problem, result):
    """The deviations, the errors, and the p-value of the truth."""
    p_value = result.chi2(problem.truth).p_value
    return result.values.ravel() - problem.truth, result.errors.ravel(), p_value


def figures(problem, outcomes):
    deviations, errors, p_values = map(np.array, zip(*outcomes, strict=True))
    covered, distance = np.abs(deviations) <= errors, np.mean((deviations / problem.scale) ** 2)
    return {
        "coverage": covered.mean(),
        "worst bin": covered.mean(axis=0).min(),
        "rejected": np.mean(p_values < 0.05),
        "beyond 4": np.mean((np.abs(deviations) > 4 * errors).any(axis=1)),
        "quoted / real": np.sqrt(np.mean((errors / problem.scale) ** 2) / distance),
        "distance": distance,
    }


def in_hindsight(problem, method, corrected):
    """The distance of the one setting that is best over all experiments, with the truth known."""

    def distance(setting):
        try:
            values = np.array([setting.solve(each).values[0] for each in corrected])
        except ids.UnfoldingError:
            return np.inf
        return np.mean(((values - problem.truth) / problem.scale) ** 2)

    try:
        # The first is the default, and the others are in order.
        settings = method.candidates(corrected[0])
    except ids.UnfoldingError:
        return np.inf
    coarse = {n: distance(settings[n]) for n in range(1, len(settings), 3)}
    best = min(coarse, key=coarse.get, default=0)
    near = {0, *range(max(best - 2, 1), min(best + 3, len(settings)))} - coarse.keys()
    return min([*coarse.values(), *(distance(settings[n]) for n in near)])


def auto(number, experiments):
    problem = problems.problem(number)
    if len(problem.truth) <= 30:
        # Few bins say little about the coverage, and are quick.
        experiments *= 3
    outcomes, corrected = {'"auto"': [], "GaussianProcess()": []}, []
    for seed in range(experiments):
        data, response, options = problem.experiment(seed)
        # As `unfold` does, but both methods share one fit.
        unfolder = Unfolder.of(data, response, toys=toys_for(problem), seed=seed, **options)
        for name, method in zip(outcomes, (ids.IDS(), ids.GaussianProcess()), strict=True):
            result = unfolded(unfolder, method, tune=name == '"auto"', closure=None, executor=None)
            outcomes[name].append(judged(problem, result))
        corrected.append(Unfolder.of(data, response, **options).measurement.problem())
    found = {name: figures(problem, outcome) for name, outcome in outcomes.items()}
    return found | {name: in_hindsight(problem, m, corrected) for name, m in RIVALS.items()}


def print_auto(numbers, found):
    traits = [problems.problem(number).traits for number in numbers]
    groups = {"all": np.ones(len(numbers), dtype=bool)}
    for trait, kinds in (("kind", problems.KINDS), ("simulation", problems.FLAWS)):
        groups |= {kind: np.array([t[trait] == kind for t in traits]) for kind in kinds}
    rivals = {name: np.array([each[name] for each in found]) for name in RIVALS}
    best = np.min(list(rivals.values()), axis=0)
    for name in ('"auto"', "GaussianProcess()"):
        own = {key: np.array([each[name][key] for each in found]) for key in found[0][name]}
        print(f"\n{name}")
        row("problems", "coverage", "rejected", "quoted / real", "/ D'Agostini", "/ best rival")
        for group, mask in groups.items():
            ratios = [own["quoted / real"], own["distance"] / rivals["D'Agostini"]]
            ratios.append(own["distance"] / best)
            shares = (f"{own[key][mask].mean():.1%}" for key in ("coverage", "rejected"))
            row(group, *shares, *(f"{geometric_mean(ratio[mask]):.3f}" for ratio in ratios))
        row("problems with a coverage of 58% or more", f"{np.mean(own['coverage'] >= 0.58):.1%}")
        row("problems rejected in 25% or fewer", f"{np.mean(own['rejected'] <= 0.25):.1%}")
        row("worst bin: median, least", np.median(own["worst bin"]), own["worst bin"].min())
        row("experiments with a bin beyond 4 errors", f"{own['beyond 4'].mean():.1%}")
        for n in np.flatnonzero((own["coverage"] < 0.58) | (own["rejected"] > 0.25)):
            row(numbers[n], *traits[n].values(), *(f"{own[key][n]:.2f}" for key in own))
    for name, distances in rivals.items():
        solved = np.isfinite(distances)
        row(f"{name} / best rival", f"{geometric_mean((distances / best)[solved]):.3f}")


def steady(number, _):
    """For each of `FITTING`: what a small change of one data bin does, and how a shift bends."""
    problem = problems.problem(number)
    data, response, options = problem.experiment(0)
    values, variances = data.values().ravel(), data.variances().ravel()

    def changed(change):
        """As more events of the same weight would do. A given covariance stays."""
        more = 0 if "covariance" in options else np.maximum(change * problem.prescales, -variances)
        return problems.histogram(values + change, variances + more, *problem.reco_edges)

    # An empty bin has no error to take a share of.
    rng = np.random.default_rng([2, number])
    nudge = np.arange(len(values)) == rng.choice(np.flatnonzero(variances))
    # A wave in the data, which grows in every bin by up to 0.05 errors a step, to 2 errors.
    wave = np.cos(np.linspace(0, rng.uniform(2, 12), len(values)) + rng.uniform(0, 2 * np.pi))
    # It empties no bin.
    steps = 0.05 * np.arange(41)[:, None] * wave * np.minimum(np.sqrt(variances), values / 3)
    growing = {str(n): ids.Variation(data=changed(step)) for n, step in enumerate(steps)}
    before, after = (
        Unfolder.of(each, response, toys=1000, **options)
        for each in (data, changed(0.05 * np.sqrt(variances) * nudge))
    )
    varied = before.with_toys(0, systematics=plan(before.inputs, growing))
    found = []
    for method in FITTING.values():
        old, new = (
            unfolded(each, method, tune=False, closure=True, executor=None)
            for each in (before, after)
        )
        shifts = np.array([shift[0] for shift in varied.run(method).shifts.values()])
        changes = new.values - old.values, new.errors - old.errors, np.diff(shifts, 2, axis=0)
        found.append([np.abs(change / old.errors).max() for change in changes])
    return found


def print_steady(_, found):
    row("method", "figure", "limit", "problems within it", "median", "95th percentile", "largest")
    limits = {"move": 0.15, "change of an error": 0.15, "second difference": 0.05}
    for name, own in zip(FITTING, np.transpose(found, (1, 2, 0)), strict=True):
        for (figure, limit), sizes in zip(limits.items(), own, strict=True):
            quantiles = (f"{size:.3f}" for size in np.quantile(sizes, [0.5, 0.95, 1]))
            row(name, figure, limit, f"{np.mean(sizes <= limit):.1%}", *quantiles)
        row(name, "move and error both", "", f"{np.mean((own[:2] <= 0.15).all(axis=0)):.1%}")


def warning(number, experiments):
    """The default call's largest real bias in errors, and how often it warns."""
    problem = problems.problem(number)
    deviations, errors, warned = [], [], []
    # The bias is a mean, which takes more experiments than are judged.
    for seed in range(5 * experiments):
        data, response, options = problem.experiment(seed)
        toys = 200 if seed < experiments else 0
        result = ids.unfold(data, response, toys=toys, seed=seed, **options)
        deviations.append(result.values.ravel() - problem.truth)
        if toys:
            errors.append(result.errors.ravel())
            warned.append(any(each.code in COVERED_BY_CLOSURE for each in remarks_of(result)))
    return np.abs(np.mean(deviations, axis=0) / np.mean(errors, axis=0)).max(), np.mean(warned)


def print_warning(_, found):
    bias, warned = np.transpose(found)
    row("largest bias in errors", "problems", "experiments with the warning")
    for low, high in ((0, 0.7), (0.7, 1.5), (1.5, 3), (3, np.inf)):
        mask = (bias >= low) & (bias < high)
        row(f"{low} to {high}", mask.sum(), f"{warned[mask].mean():.1%}")


def tails(number, experiments):
    """A falling spectrum whose last reco bin expects less than one event."""
    problem = problems.problem(number, tail=np.random.default_rng(number).uniform(0.2, 1))
    outcomes = {}
    for seed in range(experiments):
        data, response, options = problem.experiment(seed)
        unfolder = Unfolder.of(data, response, toys=300, seed=seed, **options)
        for name, method in FEW_EVENTS.items():
            base, tune = (ids.IDS(), True) if method == "auto" else (method, False)
            for closure in (False, True):
                if closure or not (tune or base.needs_closure):
                    result = unfolded(unfolder, base, tune=tune, closure=closure, executor=None)
                    outcomes.setdefault((name, closure), []).append(judged(problem, result))
    return {key: figures(problem, outcome) for key, outcome in outcomes.items()}


def print_tails(numbers, found):
    right = np.array([problems.problem(n).traits["simulation"] == "right" for n in numbers])
    row("method", "closure", "simulation", "coverage", "a bin beyond 4 errors", "rejected")
    for key in found[0]:
        for group, mask in (("any", right | True), ("right", right)):
            shares = (
                np.array([each[key][figure] for each in found])[mask].mean()
                for figure in ("coverage", "beyond 4", "rejected")
            )
            row(*key, group, *(f"{share:.1%}" for share in shares))


def outcome(part, experiments, folder, number):
    warnings.simplefilter("ignore", ids.UnfoldingWarning)
    if folder is None:
        return part(number, experiments)
    path = Path(folder, f"{part.__name__}-{number}-{experiments}.pickle")
    if not path.exists():
        path.write_bytes(pickle.dumps(part(number, experiments)))
    return pickle.loads(path.read_bytes())


def main():
    parts = {auto: print_auto, steady: print_steady, warning: print_warning, tails: print_tails}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[part.__name__ for part in parts])
    parser.add_argument("--development", action="store_true", help="take the even problems")
    parser.add_argument("--experiments", type=int, default=16)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--keep", metavar="FOLDER")
    options = parser.parse_args()
    half = problems.DEVELOPMENT if options.development else problems.HELD_OUT
    # The processes fill the cores, so each unfolding keeps to one.
    os.environ["OMP_NUM_THREADS"] = "1"
    with Pool(options.processes) as pool:
        for part, show in parts.items():
            if part.__name__ in options.parts:
                numbers = half[::4] if part is tails else half
                work = partial(outcome, part, options.experiments, options.keep)
                print(f"\n{part.__name__}: {len(numbers)} problems, {options.experiments} each")
                show(numbers, pool.map(work, numbers, chunksize=1))


if __name__ == "__main__":
    main()
