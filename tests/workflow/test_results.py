"""What an analysis file computes from its spectra is what Python gives."""

import numpy as np
import pytest
from helpers import assert_close, quiet, toy

import idsunfold as ids

CASES = {"a": toy(1), "b": toy(2)}
TRUTH = CASES["a"].hist("truth")
TEXT = """\
version: 1
luminosity: 0.5 fb-1
channels: [a, b]
spectra:
  x:
    file: "{channel}.root"
    data: data
    response: {matrix: matrix, truth: truth}
    method: inversion
    toys: 400
    systematics:
      - {name: set, data: "data{member}", members: 1..3, combine: Envelope}
      - {name: only a, data: data1, channels: a}
      - {name: lumi, luminosity: 2%, uncorrelated: channel}
    derived: {smooth: only a, groups: {rest: [only a, lumi *]}, unit: pb-1}
    predictions:
      model:
        file: a.root
        source: truth
        scale: 1e-4
        systematics:
          - {name: scale, source: "truth{direction}", directions: [1, 2]}
          - {name: rate, normalization: 5%}
results:
  asymmetry: (x_a - x_b) / (x_a + x_b)
  both: {combine: [x_a, x_b]}
  mean: {formula: both, derived: {moment: 1}}
  weighted: {formula: -x_b + 3 * x_a, derived: {rebin: [10, 30, 50], scale: [2, 3]}}
"""


def unfolded(name):
    case = CASES[name]
    data, response = case.hist("data"), ids.Response(case.hist("matrix"), truth=case.hist("truth"))
    varied = [ids.Variation(data=data * (1 + 0.01 * n * (-1) ** n)) for n in (1, 2, 3)]
    systematics = {"set": ids.VariationSet(varied, combine="envelope")}
    systematics |= {"only a": varied[0]} if name == "a" else {}
    systematics[f"lumi {name}"] = ids.Luminosity(0.02)
    result = quiet(ids.unfold, data, response, ids.Inversion(), systematics=systematics, toys=400)
    bands = {"scale": (TRUTH * 1.1e-4, TRUTH * 0.8e-4), "rate": 0.05}
    model = ids.Prediction(TRUTH * 1e-4, systematics=bands)
    result = result.smoothed("only a") if name == "a" else result
    return result.cross_section(500).with_predictions({"model": model})


@pytest.mark.filterwarnings("ignore::idsunfold.UnfoldingWarning")
def test_results_are_what_python_gives(analyse, tmp_path):
    for name, case in CASES.items():
        contents = {key: case.hist(key) for key in ("data", "matrix", "truth")}
        contents |= {f"data{n}": contents["data"] * (1 + 0.01 * n * (-1) ** n) for n in (1, 2, 3)}
        contents |= {"truth1": TRUTH * 1.1, "truth2": TRUTH * 0.8}
        ids.write_root(tmp_path / f"{name}.root", contents)
    results, a, b = analyse(TEXT), unfolded("a"), unfolded("b")
    both = ids.combine([a, b])
    expected = {
        "x_a": a,
        "x_b": b,
        "asymmetry": (a - b) / (a + b),
        "both": both,
        "mean": both.mean(),
        "weighted": (3 * a - b).rebin([10, 30, 50]).scaled(np.array([2, 3])),
    }
    assert list(results) == list(expected)
    for name, theirs in expected.items():
        ours = results[name]
        assert_close(ours.values, theirs.values)
        assert_close(ours.covariance, theirs.covariance)
        assert_close(ours.predictions["model"].band, theirs.predictions["model"].band)
    shown = ["data", "response", "systematic/set", "systematic/rest"]
    assert list(results["both"].covariances) == shown
