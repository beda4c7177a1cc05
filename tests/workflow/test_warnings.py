"""A run says each warning once, with the results that it concerns."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import uproot
from helpers import histogram

import idsunfold as ids
from idsunfold.cli.app import main

ANALYSIS = """
version: 1
samples: {data: "data.root:t", signal: "signal.root:t"}
observables:
  x: {reco: x, truth: true_x, edges: [0, 0.5, 1]}
  y: {reco: y, truth: true_x, edges: [0, 0.5, 1]}
  z: {reco: z, truth: true_x, edges: [0, 0.5, 1]}
defaults:
  toys: 200
  closure: true
  systematics:
    - {name: scale, branches: {x: x * 1.01, y: y * 1.01, z: z * 1.01}}
    - {name: shift, branches: {x: x + 0.01, y: y + 0.01, z: z + 0.01}}
spectra:
  x: {observables: x}
  y: {observables: y}
  z: {observables: z}
results:
  double: x + x
"""


@pytest.fixture(autouse=True)
def trees(tmp_path, monkeypatch):
    """In the data, x has 3 values that are NaN, y has 5 and z has none."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for name, size in (("data", 1000), ("signal", 20000)):
        true = rng.uniform(0, 1, size)
        branches = {key: true + rng.normal(0, 0.05, size) for key in "xyz"}
        if name == "data":
            branches["x"][:3] = branches["y"][:5] = np.nan
        with uproot.recreate(f"{name}.root") as file:
            file["t"] = {"true_x": true, **branches}


def run(text):
    Path("a.yaml").write_text(text)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ids.UnfoldingWarning)
        results = ids.run_analysis("a.yaml", overwrite=True)
    assert all(warning.filename == __file__ for warning in caught)
    return results, [(warning.message.code, str(warning.message)) for warning in caught]


def test_once_for_all_spectra_variations_and_results_and_again_from_the_cache(capsys):
    results, said = run(ANALYSIS)
    ((code, text),) = said
    assert code == "not-a-number"
    assert text.startswith("y (and likewise x, double): data: 5 values")
    assert [len(result.warnings) for result in results.values()] == [1, 1, 0, 1]
    assert "3 values" in results["x"].warnings[0]
    assert "5 values" in results["y"].warnings[0]
    assert run(ANALYSIS)[1] == said
    with pytest.raises(SystemExit):
        main(["run", "a.yaml", "--force"])
    assert " ".join(capsys.readouterr().err.split()) == f"Warning: {text} [not-a-number]"


def test_the_same_finding_in_two_spectra_reaches_both():
    results, said = run(ANALYSIS.replace("reco: y,", "reco: x + 0,"))
    assert len(said) == 1
    assert "3 values" in results["y"].warnings[0]


def test_a_small_loss_hides_no_large_one():
    lossy = "    - {name: lossy, branches: {x: 'sqrt(x - 0.5)'}}\nspectra:"
    results, said = run(ANALYSIS.replace("spectra:", lossy))
    lost = (uproot.open("signal.root:t")["x"].array(library="np") < 0.5).sum()
    assert any(f"signal, lossy: {lost} values" in text for _, text in said)
    assert "data: 3 values" in results["x"].warnings[0]


def test_what_a_result_ignores_stays_ignored_and_nothing_is_kept_twice():
    formulas = "  r: {formula: x / z, ignore: uncounted-correlation}\n  s: 2 * r\n"
    results, _ = run(ANALYSIS + formulas + "  t: x / z\n  u: 2 * t\n")
    counts = {name: str(results[name].warnings).count("same samples") for name in "rstu"}
    assert counts == {"r": 0, "s": 0, "t": 1, "u": 1}


def test_an_ignored_warning_is_a_note():
    results, said = run(f"{ANALYSIS}ignore: [not-a-number]")
    assert not said
    for result in (results["x"], results["double"], ids.read_result("a_unfolded.root:x")):
        assert not result.warnings
        (note,) = [note for note in result.notes if note.startswith("Ignored: ")]
        assert "3 values" in note


def test_a_spectrum_ignores_for_itself_and_for_what_follows_from_it():
    results, said = run(
        ANALYSIS.replace("observables: x}", "observables: x, ignore: not-a-number}")
    )
    assert [text.partition(":")[0] for _, text in said] == ["y"]
    assert [name for name, result in results.items() if result.warnings] == ["y"]


def test_a_spectrums_codes_add_to_those_of_the_defaults():
    text = ANALYSIS.replace("toys: 200", "toys: 200\n  ignore: not-a-number")
    assert not run(text.replace("observables: x}", "observables: x, ignore: bias}"))[1]


def test_an_unknown_code_is_refused():
    with pytest.raises(ids.UnfoldingError, match=r"line 20.*'not-a-number'.*'not-number'"):
        run(f"{ANALYSIS}ignore: [not-number]")


@pytest.mark.parametrize(
    "keys",
    [
        "data: {source: data, density: true}",
        "data: data, predictions: {p: {source: data, density: true}}",
    ],
)
def test_what_reading_says_reaches_its_spectrum(keys):
    edges = [0, 1, 2, 3]
    matrix = histogram(1e4 * np.eye(3), edges, edges)
    ids.write_root("h.root", {"data": histogram([100, 100, 100], edges), "matrix": matrix})
    results, said = run(
        "version: 1\ndefaults: {file: h.root, response: matrix, toys: 50}\n"
        f"spectra:\n  a: {{data: data}}\n  b: {{{keys}}}"
    )
    assert not results["a"].warnings
    assert said == [("density", f"b: {results['b'].warnings[0]}")]


def test_each_nominal_sample_says_its_own_loss_and_a_variation_only_a_larger_one():
    text = ANALYSIS.replace("reco: x,", "reco: 'sqrt(x + 0.1)',").replace("x * 1.01", "x * 1")
    data, signal = (
        uproot.open(f"{name}.root:t")["x"].array(library="np") for name in ("data", "signal")
    )
    said = [text.partition(" values")[0] for text in run(text)[0]["x"].warnings if "NaN" in text]
    assert said == [f"data: {3 + (data < -0.1).sum()}", f"signal: {(signal < -0.1).sum()}"]
