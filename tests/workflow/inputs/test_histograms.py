"""The options for reading histograms, on a detector that measures all events where they are."""

from pathlib import Path

import numpy as np
import pytest
from helpers import assert_close, histogram, quiet

import idsunfold as ids
from idsunfold.workflow.method_choice import MethodChoice

EDGES = [0, 1, 3]
X = np.array([100, 400.0])


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matrix = histogram(900 * np.eye(2), EDGES, EDGES)
    contents = {"d": histogram(X, EDGES), "m": matrix, "whole": ids.Response(matrix)}
    contents |= {f"d{n}": histogram(X + n, EDGES) for n in (1, 2, 3)}
    contents |= {
        "b": histogram(X / 10, EDGES),
        "c": histogram(np.diag(X), EDGES, EDGES),
        "wide": histogram(np.outer(X, [1, 2, 4]), EDGES, [0, 1, 2, 3]),
        "other": histogram(np.eye(2), [0, 2, 3], [0, 2, 3]),
    }
    ids.write_root("h.root", contents)


def run(keys="", top="", spectra="s"):
    defaults = "defaults: {file: h.root, data: d, response: m, method: inversion, toys: 0}"
    Path("a.yaml").write_text(f"version: 1\n{defaults}\nspectra: {{{spectra}: {{{keys}}}}}\n{top}")
    return quiet(ids.run_analysis, "a.yaml", overwrite=True)


@pytest.mark.parametrize(
    ("data", "factor"),
    [
        ("{source: wide, axes: 0}", 7),
        ("{source: wide, axes: 0, select: {1: 1.5}}", 2),
        ("{source: wide, axes: 0, select: {1: [1, 3]}}", 6),
        ("{source: d, density: yes}", [1, 2]),
        ("{sum: [d, d], scale: 3}", 6),
        ("{sum: [d, {source: d, scale: '- 0.25'}]}", 0.75),
        ("{sum: [{source: d, scale: 2}]}", 2),
    ],
)
def test_the_options_of_a_source(data, factor):
    assert_close(run(f"data: {data}")["s"].data.values(), X * factor)


def test_covariances_of_one_histogram_add_up():
    assert_close(run("covariance: [c, c, c]")["s"].data.variances(), 3 * X)


def test_a_sum_of_matrices_takes_the_truth_that_is_named():
    response = "{matrix: [m, {source: m, scale: 0.5}], truth: {source: d, scale: 27}}"
    assert_close(run(f"response: {response}")["s"].response.efficiency.values(), [0.5, 0.125])


def test_a_prior_is_a_name_or_a_histogram():
    method = run("method: {name: bayes, prior: d1}")["s"].method
    assert method == ids.Bayes(prior=ids.read_hist("h.root:d1"))
    assert MethodChoice.of("bayes", None, {"prior": "Flat"}).base == ids.Bayes(prior="flat")
    assert MethodChoice.of("bayes", None, {"iterations": 3}).base == ids.Bayes(iterations=3)


def test_a_setting_without_a_value_is_the_methods_default():
    assert run("method: {name: bayes, iterations: null}")["s"].method == ids.Bayes()


def test_each_kind_of_band_of_a_prediction():
    bands = {
        "one": "source: d2",
        "set": "source: 'd{member}', members: 1..2, combine: hessian",
        "own": "normalization: 0",
    }
    predictions = ", ".join(
        f"{name}: {{source: d, statistical: {name == 'own'}, systematics: [{{name: n, {keys}}}]}}"
        for name, keys in bands.items()
    )
    kept = run(f"predictions: {{dropped: null, {predictions}}}")["s"].predictions
    assert_close([own.errors**2 for own in kept.values()], [[4, 4], [5, 5], X])


@pytest.mark.parametrize(("scales", "shift"), [("", -0.1), ("b", -0.1), ("[]", -0.09)])
def test_a_luminosity_scales_the_backgrounds_that_it_names(scales, shift):
    systematic = f"{{name: l, luminosity: 10%, {scales and f'scales: {scales}'}}}"
    result = run(f"backgrounds: {{b: b}}, systematics: [{systematic}]")["s"]
    expected = quiet(
        ids.unfold,
        result.data,
        result.response,
        ids.Inversion(),
        backgrounds=result.backgrounds,
        systematics={"l": ids.Luminosity(0.1, backgrounds=[] if scales == "[]" else ["b"])},
        toys=0,
    )
    assert_close(result.shifts["l"], expected.shifts["l"])
    assert_close(result.shifts["l"][0], shift * X, 0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("data: [d, d1], covariance: c", "sum of 2 histograms. Give as many covariances"),
        ("data: [d, d1], covariance: [c, c, c]", "sum of 2 histograms"),
        ("backgrounds: {b: {density: yes}}", "Name the histogram, with the key source"),
        ("data: {source: d, scale: -1}", "scale|factor"),
        ("response: [m, other]", r"(?s)different bins cannot be added.*h\.root:m.*h\.root:other"),
        ("response: {matrix: [whole, whole], truth: d}", "own spectra. Leave out truth"),
        ("systematics: [{name: n, response: {matrix: null}}]", "varied response needs a matrix"),
        ("systematics: [{name: n, weight: w}]", "the spectrum is not filled from any"),
        ("systematics: [{name: n, normalization: {top: 1%}}]", "no background 'top'"),
        ("systematics: [{name: n, luminosity: {a: 1%}}]", "no year 'a'"),
        ("selection: {weight: w}", r"in spectra\.s\.selection: this needs observables"),
        ("data: null", "data is required.*from trees, give observables"),
        ("method: {name: bayes, tau: null}", r"method\.tau: .* no setting 'tau'"),
        ("method: {name: baies, tau: null}", "Did you mean 'bayes'"),
        ("method: {name: auto, tau: null}", "method ids has no setting 'tau'"),
        ("derived: {smooth: n}", r"in spectra\.s\.derived\.smooth: .* no systematic 'n'"),
        ("derived: {groups: {g: n}}", r"in spectra\.s\.derived\.groups: .* no systematic 'n'"),
        (
            "predictions: {p: {source: d, systematics: [{name: [n, n], normalization: 1%}]}}",
            r"predictions\.p\.systematics\[0\]: There is already a 'n'",
        ),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        run(keys)


def test_a_mistake_in_one_channel_names_that_channel():
    with pytest.raises(ids.UnfoldingError, match=r"in spectra\.s, for s_e: "):
        run("backgrounds: {b: d1}", "channels: [e]")
    with pytest.raises(ids.UnfoldingError, match=r"in spectra\.s: "):
        run("backgrounds: {b: d1}")


def test_a_difference_can_be_normalized_though_its_rehearsal_gives_0():
    results = run(top="results: {r: {formula: 3 * s - s, derived: {normalize: yes}}}")
    assert_close(results["r"].values, [0.2, 0.8])


def test_an_output_is_replaced_only_when_asked():
    run()
    with pytest.raises(ids.UnfoldingError, match="already exists"):
        ids.run_analysis("a.yaml")
    with pytest.raises(TypeError, match="positional"):
        ids.run_analysis("a.yaml", "other.root")
    assert not Path("a_histograms.npz").exists()


def test_figures_need_no_report():
    run(top="paper: {figures: figures}")
    assert Path("figures/s_spectrum.pdf").read_bytes().startswith(b"%PDF")
