"""The paper's variations of IDS. Their values are in tests/reference."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_close, assert_same_result, central, toy
from typer.testing import CliRunner

import idsunfold as ids
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.cli.app import app
from idsunfold.studies.automatic import tuned
from idsunfold.studies.experiments import Laboratory

BASE = ids.IDS(iterations=3, lambda_l=1, lambda_u=1, lambda_m=1, lambda_s=1, lambda_n=3)
CHANGES = [
    {"strategy": "merged"},
    {"lambda_n_first": 0},
    {"function": {"s": 5, "n": 4}},
    {"simulation_errors": True},
]
ALL = {name: value for change in CHANGES for name, value in change.items()}
INPUTS = toy(simulated=60_000).inputs

pytestmark = pytest.mark.filterwarnings("ignore::idsunfold.UnfoldingWarning")


@pytest.mark.parametrize("letter", "lumsn")
def test_a_function_acts_through_its_own_lambda_alone(letter):
    varied = replace(BASE, function={letter: 6})
    assert np.abs(central(*INPUTS, varied) - central(*INPUTS, BASE)).max() > 1e-3
    off = {f"lambda_{letter}": 0}
    assert_close(central(*INPUTS, replace(varied, **off)), central(*INPUTS, replace(BASE, **off)))


def test_a_mapping_of_functions_is_a_value():
    given = {"s": 5, "n": 4}
    method = ids.IDS(function=given)
    given["s"] = 1
    assert method.function == {"n": 4, "s": 5}
    assert (
        len({method, ids.IDS(function={"n": 4, "s": 5}), pickle.loads(pickle.dumps(method))}) == 1
    )
    assert ids.IDS(**json.loads(json.dumps(method.settings()))) == method
    assert method.brief() == "IDS(function={'s': 5, 'n': 4})"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"function": {"x": 1}}, "no key 'x'"),
        ({"function": {"s": 9}}, r"function\['s'\] must be a whole number from 1 to 8"),
        ({"function": {"s": True}}, "whole number"),
        ({"function": {"s": np.ones(2)}}, "whole number"),
        ({"function": "s=5,s=4"}, "twice"),
        ({"function": "s=5,4"}, "no key '4'"),
        ({"strategy": "both"}, "'separate', 'merged'"),
        ({"lambda_n_first": -1}, "0 or more"),
        ({"simulation_errors": "yes"}, "true or false"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        ids.IDS(**settings)


@pytest.mark.parametrize("fake_method", ["purity", "bin"])
@pytest.mark.parametrize("prior", [None, "flat", "fitted"])
def test_settings_that_run_together_keep_their_variations(prior, fake_method):
    measurement = Unfolder.of(*INPUTS, fake_method=fake_method).measurement
    problem = measurement.problem(
        np.random.default_rng(0).poisson(INPUTS[0].values(), (3, 8)) * 1.0
    )
    methods = [
        replace(BASE, prior=prior, lambda_n=lambda_n, **change)
        for change in [{}, *CHANGES, ALL, {"lambda_n_first": 7}]
        for lambda_n in (0, 2, 5)
    ]
    together = dict(ids.IDS.solve_all(problem, methods))
    for number, method in enumerate(methods):
        assert_close(together[number], method.solve(problem).values)


def test_studies_keep_the_variations():
    method = replace(BASE, **ALL)
    scan = ids.scan_lambdas(*INPUTS, method, max_iterations=3, toys=2)
    assert scan.lambda_m.tolist() == [1]
    automatic, _ = tuned(Laboratory.of(*INPUTS, 0, {}), method)
    for chosen in (*ids.tune(*INPUTS, method, toys=2).candidates, scan.method, automatic):
        assert {name: getattr(chosen, name) for name in ALL} == ALL
    first_steps = (ids.scan_first_step(*INPUTS, m, lambda_l=[2], toys=2) for m in (BASE, method))
    assert len({scan.change[0] for scan in first_steps}) == 2
    normalizations = [
        ids.scan_normalization(*INPUTS, m, lambda_n=[2], toys=2).data[0]
        for m in (BASE, replace(BASE, function={"s": 5}), replace(BASE, function={"n": 5}))
    ]
    assert normalizations[0] == normalizations[1] != normalizations[2]


def test_flags_keys_and_result_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ids.write_root("in.root", {"data": INPUTS[0], "response": INPUTS[1]})
    expected = ids.unfold(*INPUTS, ids.IDS(**ALL), toys=5)
    flags = "--strategy merged --lambda-n-first 0 --function s=5,n=4 --simulation-errors"
    command = f"unfold --data in.root:data --response in.root:response --toys 5 -o out.root {flags}"
    assert CliRunner().invoke(app, command).exit_code == 0
    assert_same_result(ids.read_result("out.root"), expected)
    spectrum = {"data": "in.root:data", "response": "in.root:response", "toys": 5, "method": ALL}
    (tmp_path / "a.yaml").write_text(json.dumps({"version": 1, "spectra": {"x": spectrum}}))
    assert_same_result(ids.run_analysis("a.yaml")["x"], expected)
