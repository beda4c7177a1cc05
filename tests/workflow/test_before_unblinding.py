"""Blind runs, stress tests, predictions from samples and control plots, against plain NumPy."""

import json
import re
import subprocess
import sys
import tarfile
import warnings
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import assert_close
from matplotlib.figure import Figure

import idsunfold as ids

EDGES = [0, 1, 2, 3]
COMMON = """
version: 1
luminosity: 2 fb-1
selection: {weight: w}
observables: {x: {reco: x, truth: true_x, edges: [0, 1, 2, 3]}}
defaults: {observables: x, method: inversion, toys: 200}
"""
SIGNAL = "signal: {files: signal.root, cross_section: 1000 fb, sum_of_weights: w}"
TOP = "top: {files: top.root, scale: 0.1}"
FAKES = "fakes: {files: data.root, from_data: true, cut: u < 0.1}"


def events(name, count=6000):
    rng = np.random.default_rng(list(name.encode()))
    true = rng.exponential(2.5 if name == "other" else 1.5, count)
    seen = np.where(rng.random(count) < 0.8, true + rng.normal(0, 0.2, count), -9)
    weight = np.ones(count) if name == "data" else rng.uniform(0.5, 1.5, count)
    return {"true_x": true, "x": seen, "w": weight, "u": rng.random(count)}


def spectrum(name, side, factor=lambda e: 1):
    own = events(name, 2000 if name == "data" else 6000)
    return np.histogram(own[side], EDGES, weights=own["w"] * factor(own))[0]


#: What the signal's weights are multiplied by.
SCALE = 2000 / events("signal")["w"].sum()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("data", "signal", "other", "top"):
        with uproot.recreate(f"{name}.root") as file:
            file.mktree("Events", events(name, 2000 if name == "data" else 6000))


def written(spectra, backgrounds="", more="", data="data.root"):
    samples = f"samples: {{data: {data}, {SIGNAL}, backgrounds: {{{backgrounds}}}, {more}}}"
    Path("a.yaml").write_text(f"{COMMON}{samples}\nspectra: {spectra}")
    return "a.yaml"


def run(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ids.UnfoldingWarning)
        results = ids.run_analysis(path, overwrite=True, **options)
    return results, [(own.message.code, str(own.message)) for own in caught]


def inverted(reco):
    """The signal's matrix, inverted by hand."""
    e = events("signal")
    matrix = np.histogram2d(e["x"], e["true_x"], EDGES, weights=e["w"])[0]
    purity = matrix.sum(axis=1) / spectrum("signal", "x")
    slopes = np.linalg.inv(matrix / spectrum("signal", "true_x")) * purity
    return slopes @ reco, slopes


def test_a_blind_run_needs_no_data_and_has_the_errors_of_counting():
    Path("data.root").unlink()
    results, said = run(written("{s: {}}", TOP), blind=True)
    counts = SCALE * spectrum("signal", "x") + 0.1 * spectrum("top", "x")
    slopes = inverted(counts)[1]
    assert not said
    assert_close(results["s"].values, SCALE * spectrum("signal", "true_x"))
    assert_close(results["s"].covariances["data"], slopes @ np.diag(counts) @ slopes.T)


@pytest.mark.parametrize(
    ("separate", "shares"), [("[]", {"s": 1}), ("year", {"s_a": 0.25, "s_b": 0.75})]
)
def test_a_signal_for_all_years_is_expected_once(separate, shares):
    path = Path(written(f"{{s: {{separate: {separate}}}}}"))
    text = path.read_text().replace("luminosity: 2 fb-1", "years: {a: 1 fb-1, b: 3 fb-1}")
    path.write_text(text.replace(SIGNAL, "signal: {files: signal.root, scale: 0.5}"))
    results, _ = run(path, blind=True)
    for name, share in shares.items():
        assert_close(results[name].values, 0.5 * share * spectrum("signal", "true_x"))


def test_what_comes_from_data_is_left_out_or_has_a_stand_in():
    Path("data.root").unlink()
    systematics = """[
        {name: rate, normalization: {fakes: 50%}}, {name: lumi, luminosity: 2%},
        {name: scale, branches: {x: x * 1.01}, samples: data},
        {name: region, samples: {fakes: {files: data.root, cut: u > 0.9}}}]"""
    spectra = f"{{s: {{systematics: {systematics}}}}}\nblind: true"
    results, said = run(written(spectra, FAKES))
    assert [code for code, _ in said] == ["blind"] * 3
    assert "when_blind: {fakes: ...}" in said[-1][1]
    results, said = run(
        written(spectra, FAKES, "when_blind: {fakes: {files: top.root, scale: 0.1}}")
    )
    assert [code for code, _ in said] == ["blind"] * 2
    result, fakes = results["s"], 0.1 * spectrum("top", "x")
    assert_close(result.shifts["rate"][1], inverted(0.5 * fakes)[0])
    assert_close(result.shifts["lumi"][1], 0.02 * result.values)


@pytest.mark.parametrize(
    ("spectrum_", "backgrounds", "more"),
    [
        ("{}", "q: {files: data.root, cut: u < 0.1}", ""),
        ("{}", "q: {files: 'dat*.root:Events', cut: u < 0.1}", ""),
        ("{}", FAKES, "when_blind: {fakes: {files: ./data.root}}"),
        ("{systematics: [{name: a, samples: {top: data.root}}]}", TOP, ""),
        ("{stress_tests: {t: {signal: data.root}}}", "", ""),
        (
            "{predictions: {p: {sample: {files: data.root, cross_section: 1 fb, "
            "sum_of_weights: w}}}}",
            "",
            "",
        ),
    ],
)
def test_a_blind_run_refuses_the_data_under_another_name(spectrum_, backgrounds, more):
    Path("data.root").write_text("Opening this would give another error.")
    with pytest.raises(ids.UnfoldingError, match=r"data\.root holds the data"):
        run(written(f"{{s: {spectrum_}}}", backgrounds, more), blind=True)


@pytest.mark.parametrize(
    ("division", "known"),
    [("channel", "channels: {a: {}, b: {}}"), ("year", "years: {a: 1 fb-1, b: 1 fb-1}")],
)
def test_a_blind_run_refuses_the_data_of_another_channel_or_year(division, known):
    Path("data.root").rename("data_b.root")
    background = f"q: {{files: data_b.root, scale: 0.1, {division}s: a}}"
    path = Path(written(f"{{s: {{}}}}\n{known}", background, data=f"'data_{{{division}}}.root'"))
    if division == "year":
        path.write_text(path.read_text().replace("luminosity: 2 fb-1", ""))
    with pytest.raises(ids.UnfoldingError, match=r"data_b\.root holds the data"):
        run(path, blind=True)


def test_a_blind_run_does_not_even_look_at_the_first_bytes_of_the_data():
    script = f"""
import sys
import idsunfold

sys.addaudithook(lambda event, details: event == "open" and print(details[0]))
idsunfold.run_analysis({written("{s: {}}", TOP)!r}, blind=True)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "signal.root" in done.stdout
    assert "data.root" not in done.stdout


def test_a_blind_run_takes_simulated_data_for_what_they_are():
    results, _ = run(written("{s: {}}", TOP, data="[signal.root, top.root]"), blind=True)
    assert_close(results["s"].values, SCALE * spectrum("signal", "true_x"))


def test_every_output_of_a_blind_run_says_expected(command):
    paper = "paper: {hepdata: hep.tar.gz, latex: t.tex, report: r.html, results: r, checks: false}"
    code, out, _ = command(
        "run", written(f"{{s: {{}}}}\nresults: {{r: s + s}}\n{paper}"), "--blind"
    )
    assert (code, out.count("(Expected)"), out.count("Expected yields")) == (0, 2, 1)
    result = ids.read_result("a_unfolded.root:r")
    for kind in ("csv", "json", "yoda"):
        ids.export(result, kind, format=kind)
    texts = [Path(name).read_text("utf-8") for name in ("t.tex", "r.html", "csv", "json", "yoda")]
    with tarfile.open("hep.tar.gz") as archive:
        (name,) = (own for own in archive.getnames() if own.endswith("submission.yaml"))
        texts.append(archive.extractfile(name).read().decode())
    legend = result.plot(ax=Figure().add_subplot()).ax.get_legend()
    with uproot.open("a_unfolded.root") as file:
        texts += [
            file["r/unfolded"].title,
            str(result),
            result.hist.label,
            legend.texts[0].get_text(),
        ]
    assert [n for n, text in enumerate(texts) if "Expected" not in text] == []
    assert "Expected" not in command("run", "a.yaml", "--force")[1]
    assert json.loads(texts[3])["results"][""]["notes"][0].startswith("Expected")


def test_expected_objects_of_one_event_fluctuate_together():
    """Each event has a jet in bin 0 and two in bin 1, so the counts are N and 2N."""
    jets = ak.Array([[0.5, 1.5, 1.5]] * 300 + [[2.5]] * 100)
    for year in "ab":
        with uproot.recreate(f"jets_{year}.root") as file:
            columns = {"x": jets, "true_x": jets, "w": np.full(400, 3.0), "event": np.arange(400)}
            file.mktree("Events", columns)
    signal = "{files: 'jets_{year}.root', cross_section: 1000 fb, sum_of_weights: w}"
    text = COMMON.replace("luminosity: 2 fb-1", "years: {a: 1 fb-1, b: 3 fb-1}")
    text += f"samples: {{data: none.root, signal: {signal}, replicas: 2000, event_id: event}}\n"
    Path("a.yaml").write_text(f"{text}spectra: {{s: {{}}}}")
    found = run("a.yaml", blind=True)[0]["s"].covariances["data"]
    right = np.array([[3000, 6000, 0], [6000, 12000, 0], [0, 0, 1000]])
    # 2,000 replicas give a variance to 3%.
    assert np.abs((found - right) / np.sqrt(np.outer(*[right.diagonal()] * 2))).max() < 0.1


def test_the_signal_as_data_is_told():
    said = run(written("{s: {}}", data="{files: signal.root, weight: w}"))[1]
    assert "run with --blind" in dict(said)["simulated-data"]


@pytest.mark.parametrize("derived", ["{}", "{rebin: [0, 2, 3], normalize: true}"])
def test_stress_tests_equal_unfolding_by_hand(derived):
    model = "systematics: [{name: model, samples: {signal: other.root}}]"
    tests = f"stress_tests: {{harder: 1 + true_x}}, {model}, derived: {derived}"
    run(written(f"{{s: {{{tests}}}}}", TOP))
    study = ids.stress_test(ids.read_result("a_unfolded.root"))
    signal = (spectrum("data", "x") - 0.1 * spectrum("top", "x")).sum()
    for name, sample, factor in (
        ("harder", "signal", lambda e: 1 + e["true_x"]),
        ("model", "other", lambda e: 1),
    ):
        reco, truth = (spectrum(sample, side, factor) for side in ("x", "true_x"))
        right = np.array([truth, inverted(reco)[0]]) * signal / reco.sum()
        if derived != "{}":
            right = np.add.reduceat(right, [0, 2], axis=1) / right.sum(axis=1, keepdims=True)
        assert_close(np.array(study.tests[name][:2]), right)
    assert (study.tests["harder"].noise.any(), study.tests["model"].noise.all()) == (False, True)
    assert set(study.plot(ax=Figure().add_subplot()).artists) >= {"harder", "model"}


def test_the_noise_of_another_sample_is_its_spread():
    result = run(written("{s: {stress_tests: {other: {signal: other.root}}}}"))[0]["s"]
    own, rng, misses = events("other"), np.random.default_rng(0), []
    scale = spectrum("data", "x").sum() / spectrum("other", "x").sum()
    slopes = inverted(np.zeros(3))[1]
    for _ in range(400):
        weights = own["w"] * rng.poisson(1, 6000) * scale
        reco, truth = (np.histogram(own[k], EDGES, weights=weights)[0] for k in ("x", "true_x"))
        misses.append(slopes @ reco - truth)
    assert ids.stress_test(result).tests["other"].noise == pytest.approx(np.std(misses, 0), rel=0.2)
    response = ids.fill_response("other.root", "x", "true_x", reco_bins=EDGES, weight="w")
    by_hand = ids.stress_test(result, {"other": response}, independent=True)
    assert by_hand.tests["other"].noise == pytest.approx(np.std(misses, 0), rel=0.2)


def test_the_noise_of_a_small_sample_is_no_bias_and_another_detector_is():
    samples = {f"like{n}": events(f"like{n}", 600) for n in range(8)}
    samples["shifted"] = events("shifted", 600)
    samples["shifted"]["x"] *= 1.6
    for name, own in samples.items():
        with uproot.recreate(f"{name}.root") as file:
            file.mktree("Events", own)
    tests = ", ".join(f"{name}: {{signal: {name}.root}}" for name in samples)
    result = run(written(f"{{s: {{stress_tests: {{{tests}}}}}}}"))[0]["s"]
    *alike, shifted = ids.stress_test(result).verdicts
    assert sum(own.status != "pass" for own in alike) <= 1
    assert any("noise of this sample" in own.finding for own in alike)
    assert shifted.status == "fail"


def test_a_run_ends_with_what_did_not_pass(command):
    tests = "method: {name: bayes, iterations: 1}, stress_tests: {steep: exp(-3 * true_x)}"
    out = command("run", written(f"{{s: {{{tests}}}}}\npaper: {{report: r.html}}"))[1]
    stages, ending = out.partition("\ns\n")[0], out.partition("Checks that did not pass")[2]
    assert re.findall(r"(?m)^(\w+) \d of", stages) == ["Filling", "Filling", "Unfolding"]
    assert re.search(r"stress test, steep +fail", ending)
    value, error = re.search(r"\[0, 1\) +(\S+) +(\S+)", out.partition("\ns\n")[2]).groups()
    result = ids.read_result("a_unfolded.root")
    assert (value, error) == (f"{result.values[0]:.0f}", f"{result.errors[0]:.0f}")
    page = Path("r.html").read_text("utf-8")
    assert ("stress test, steep" in page, "no alternative" in page) == (True, False)


def test_a_prediction_from_a_sample_is_absolute_and_has_its_bands():
    bands = """[
        {name: scale, reweight: "1 + {member} * true_x", members: [0.1, -0.2], combine: envelope},
        {name: shape, reweight: 1 + true_x, sum_of_weights: w * (1 + true_x)}]"""
    other = "{files: other.root, cross_section: 3 pb, sum_of_weights: w}"
    predictions = f"{{own: {{sample: signal}}, other: {{sample: {other}, systematics: {bands}}}}}"
    derived = "{unit: fb, rebin: [0, 1, 3], per_bin_width: true}"
    results, said = run(written(f"{{s: {{predictions: {predictions}, derived: {derived}}}}}"))

    def density(name, cross_section, factor=lambda e: 1, own_sum=False):
        total = (events(name)["w"] * (factor(events(name)) if own_sum else 1)).sum()
        merged = np.add.reduceat(spectrum(name, "true_x", factor), [0, 1])
        return merged * cross_section / total / [1, 2]

    found, nominal = results["s"].predictions, density("other", 3000)
    shape = density("other", 3000, lambda e: 1 + e["true_x"], own_sum=True) - nominal
    envelope = density("other", 3000, lambda e: 1 - 0.2 * e["true_x"]) - nominal
    assert not said
    assert_close(found["own"].values, density("signal", 1000))
    assert_close(found["other"].values, nominal)
    assert_close(found["other"].band[0], nominal - np.hypot(shape, envelope))


def test_the_channels_predictions_are_averaged_in_a_combination():
    halves = (
        "{a: {reco_cut: u < 0.5, truth_cut: u < 0.5}, b: {reco_cut: u > 0.5, truth_cut: u > 0.5}}"
    )
    spectra = "{s: {predictions: {own: {sample: signal}}}}\nresults: {c: {combine: [s_a, s_b]}}"
    results, _ = run(written(f"{spectra}\nchannels: {halves}"))
    assert_close(results["c"].predictions["own"].values, SCALE * spectrum("signal", "true_x") / 2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("predictions: {p: {sample: other.root}}", "Give its sample a cross_section"),
        ("predictions: {p: {sample: signal, source: x}}", "has no sources"),
        (
            "predictions: {p: {source: x, systematics: [{name: a, reweight: w}]}}",
            "needs a prediction",
        ),
        ("stress_tests: {t: {}}", "give reweight or signal"),
        ("stress_tests: {t: ww}", "stress_tests.t.*no branch 'ww'"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        run(written(f"{{s: {{{keys}}}}}"))


@pytest.mark.parametrize("scaled", [None, True])
def test_a_control_plot_has_the_stack_and_its_band(scaled):
    systematics = "[{name: lumi, luminosity: 4%}, {name: w, reweight: 1 + u, samples: signal}]"
    run(written(f"{{s: {{systematics: {systematics}}}}}", TOP))
    drawing = ids.plot.control(
        ids.read_result("a_unfolded.root"), ax=Figure().add_subplot(), scaled=scaled
    )
    data, top = spectrum("data", "x"), 0.1 * spectrum("top", "x")

    def stack(signal, top):
        return top + signal * ((data - top).sum() / signal.sum() if scaled else 1)

    signal, varied = (
        SCALE * spectrum("signal", "x", f) for f in (lambda e: 1, lambda e: 1 + e["u"])
    )
    total = stack(signal, top)
    shifts = [stack(varied, top) - total, stack(1.04 * signal, 1.04 * top) - total]
    squares = (spectrum(name, "x", lambda e: e["w"]) for name in ("signal", "top"))
    statistical = np.dot([(SCALE * (total - top).sum() / signal.sum()) ** 2, 0.01], list(squares))
    _, highest, lowest, band = drawing.artists.values()
    assert_close(highest.get_data().values, total)
    assert_close(lowest.get_data().values, top)
    assert_close(band.get_data().values - total, np.sqrt(np.square(shifts).sum(0) + statistical))
