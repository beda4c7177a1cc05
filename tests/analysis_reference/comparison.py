"""Holds the package to the reference. For further analyses, from the folder tests:

python -m analysis_reference.comparison FIRST_SEED COUNT
"""

import sys
import tempfile
import traceback
import warnings
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
import yaml
from numpy.testing import assert_allclose

import idsunfold as ids
from analysis_reference import by_hand, generator, samples


def run(folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ids.UnfoldingWarning)
        results = ids.run_analysis(folder / "a.yaml", overwrite=True)
    return results, [(warning.message.code, str(warning.message)) for warning in caught]


def assert_equal(ours, right, what):
    right = np.reshape(right, np.shape(ours))
    assert_allclose(ours, right, rtol=1e-8, atol=1e-10 * np.abs(right).max(initial=0), err_msg=what)


def compare(seed, folder):
    """It counts what was compared. The cache of earlier analyses stays, and must do no harm."""
    file = generator.analysis(seed)
    folder = folder / "blind" if file.get("blind") else folder
    (folder / "a.yaml").write_text(yaml.safe_dump(file, sort_keys=False))
    parts = by_hand.unfoldings(file)
    try:
        results, said = run(folder)
    except ids.UnfoldingError as error:
        reasons = {
            "With subdivide": by_hand.Unfolding.has_unseen_bins,
            "No event has both": by_hand.Unfolding.has_an_empty_variation,
        }
        if any(
            text in str(error) and any(map(has, parts.values())) for text, has in reasons.items()
        ):
            return Counter({"analyses": 1, "rightly refused": 1})
        raise
    assert list(results) == [*parts, *file.get("results", ())]
    for name, part in parts.items():
        compare_inputs(results[name], part, name)
    counts = compare_values(results, parts, file)
    counts["blind"] += "blind" in file
    counts["stress tests"] += sum(compare_stress_tests(results[n], p) for n, p in parts.items())
    counts["predictions"] += compare_predictions(results, parts, file)
    if seed % 4 == 0:
        compare_runs(results, said, folder)
        counts["cached runs"] += 1
    return counts


def compare_inputs(result, part, name):
    right = part.nominal
    assert set(result.backgrounds) == set(right["backgrounds"]), name
    histograms = {"data": (result.data, right["data"])}
    histograms |= {key: (own, right["backgrounds"][key]) for key, own in result.backgrounds.items()}
    for key, (ours, (values, variances)) in histograms.items():
        assert_equal(ours.values(flow=True), values, f"{name}: {key}")
        is_warned = f"The {key} serves several years" in str(result.warnings)
        if not is_warned and "replicas" not in part.file["samples"]:
            assert_equal(ours.variances(flow=True), variances, f"{name}: variances of {key}")
    response = result.response
    for key, values in zip(("matrix", "reco", "truth"), right["signal"], strict=True):
        assert_equal(getattr(response, key).values(flow=True), values, f"{name}: {key}")


def compare_values(results, parts, file):
    """Where so few events leave a bin empty or negative, methods have rules that are not ours."""
    counts, unsound = Counter(analyses=1), set()

    def everything(changes):
        values = {}
        for name, part in parts.items():
            with np.errstate(all="ignore"):
                values[name] = by_hand.derived(part.values(changes.get(name)), part)
            unsound.update([] if part.is_sound else [name])
        for name, entry in file.get("results", {}).items():
            if "combine" in entry:
                covariances = {each: results[each].covariance for each in parts}
                values[name] = by_hand.combination(entry, values, covariances, parts)
            else:
                values[name] = by_hand.formula(entry, values, parts)
            unsound.update([name] if unsound else [])
        return values

    nominal, reruns, envelopes = everything({}), {}, set()
    variations = {name: part.variations() for name, part in parts.items()}
    for source, changes in {s: c for own in variations.values() for s, c in own.items()}.items():
        acted_on = [name for name in parts if source in variations[name]]
        reruns[source] = [everything(dict.fromkeys(acted_on, change)) for change in changes]
        envelopes.update([source] if changes[0].entry.get("combine") == "envelope" else [])
    for name, result in results.items():
        counts["results left out" if name in unsound else "results"] += 1
        if name in unsound:
            continue
        assert_equal(result.values, nominal[name], name)
        assert set(result.shifts) <= set(reruns), name
        for source, runs in reruns.items():
            varied = np.array([own[name] for own in runs])
            if source in envelopes:
                every = [nominal[name], *varied]
                varied = np.array([np.max(every, axis=0), np.min(every, axis=0)])
            shifts = result.shifts.get(source, np.zeros_like(varied))
            assert_equal(result.values + shifts, varied, f"{name}: {source}")
            counts["shifts"] += len(shifts) * (source in result.shifts)
    return counts


def compare_stress_tests(result, part):
    with np.errstate(all="ignore"):
        part.values(None)
    others = dict(part.other_signals())
    if not (others and part.is_sound):
        return 0
    tests, count = ids.stress_test(result).tests, 0
    assert set(tests) == set(others)
    for name, response in others.items():
        with np.errstate(all="ignore"):
            truth, unfolded = (by_hand.derived(own, part) for own in part.recovered(response))
        assert_equal(tests[name].truth, truth, f"the truth of {name}")
        if part.is_sound:
            assert_equal(tests[name].unfolded, unfolded, f"stress test {name}")
            count += 1
    return count


def compare_predictions(results, parts, file):
    entry = parts[next(iter(parts))].named("predictions").get("model")
    if not entry:
        return 0

    def everything(band=None, patterns=None, factor=1):
        values = {
            name: by_hand.derived(part.predicted(entry, band, patterns) * factor, part)
            for name, part in parts.items()
            if part.named("predictions")
        }
        for name, own in file.get("results", {}).items():
            computed = by_hand.mean if "combine" in own else by_hand.formula
            values[name] = computed(own, values, parts)
        return values

    nominal, bands = everything(), []
    for band in entry["systematics"]:
        if "normalization" in band:
            error = by_hand.fraction(band["normalization"])
            runs = [everything(factor=1 + sign * error) for sign in (1, -1)]
        else:
            runs = [everything(band, patterns) for patterns in by_hand.members_of(band)]
        bands.append((band.get("combine"), runs))
    assert [name for name, own in results.items() if own.predictions] == list(nominal)
    for name, values in nominal.items():
        ours, squares = results[name].predictions["model"], 0
        assert_equal(ours.values, values, f"{name}: prediction")
        for combine, runs in bands:
            shifts = np.array([own[name] - values for own in runs])
            if combine == "hessian":
                squares += np.array([(shifts**2).sum(axis=0)] * 2)
            else:
                squares += np.array([shifts.min(0, initial=0), shifts.max(0, initial=0)]) ** 2
        down, up = np.sqrt(squares)
        if not entry.get("statistical"):
            assert_equal(np.array(ours.band), [values - down, values + up], f"{name}: band")
        else:
            assert (ours.band[1].ravel() > (values + up).ravel()).all(), f"{name}: statistics"
    return len(nominal)


def compare_runs(results, said, folder):
    """`results` are partly fresh. A run that reads no tree gives the same, to the last digit."""
    written = (folder / "a_histograms.npz").stat().st_mtime_ns
    again, said_again = run(folder)
    assert (folder / "a_histograms.npz").stat().st_mtime_ns == written
    assert said_again == said
    for name, result in results.items():
        assert np.array_equal(again[name].values, result.values)
        assert np.array_equal(again[name].covariance, result.covariance)
        assert (again[name].warnings, again[name].notes) == (result.warnings, result.notes)


def main(first, count):
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder:
        samples.write(Path(folder))
        for seed in range(first, first + count):
            try:
                # Writing the results takes almost half of the time, and is not what is compared.
                with (
                    nullcontext()
                    if seed % 4 == 0
                    else patch("idsunfold.workflow.running.write_root")
                ):
                    counts += compare(seed, Path(folder))
            except Exception:
                counts["differences"] += 1
                print(f"Seed {seed}: {traceback.format_exc(limit=-1)}", flush=True)
            by_hand.entries.cache_clear()
    print(dict(counts))
    return bool(counts["differences"])


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2])))
