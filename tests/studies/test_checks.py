"""Each check passes on a good problem, and fails on one that is built to be bad."""

from functools import cache

import numpy as np
import pytest
from helpers import DATA, PLAIN, histogram, smearing

import idsunfold as ids

EDGES = np.linspace(0, 10, 11)
FLAT, BUMP = np.ones(10), 1 + np.exp(-0.5 * (np.arange(10) - 4) ** 2)


def response(width, shape=FLAT):
    return ids.Response(
        histogram(1e7 * smearing(EDGES, EDGES, width) * shape, EDGES, EDGES),
        truth=histogram(1e7 * shape, EDGES),
    )


def checked(width, method, events=1e4, **options):
    data = np.random.default_rng(0).poisson(events * smearing(EDGES, EDGES, width) @ BUMP)
    return ids.check(
        histogram(data, EDGES),
        response(width),
        method,
        alternative=response(width, BUMP),
        **options,
    )


@cache
def problem(name):
    return {
        "good": lambda: checked(0.4, ids.IDS(iterations=10, **PLAIN)),
        "blind detector": lambda: checked(30, ids.IDS()),
        "too few iterations": lambda: checked(1, ids.IDS(iterations=0), 1e5),
        "true model": lambda: checked(1, ids.IDS(iterations=0), 1e5, model=1e5 * BUMP),
    }[name]()


FAILURES = {
    "condition number": "blind detector",
    "diagonal fraction, reco": "blind detector",
    "diagonal fraction, truth": "blind detector",
    "refolding": "too few iterations",
    "bottom line": "true model",
    "closure, reweighted": "too few iterations",
    "closure, other simulation": "too few iterations",
    "pulls": "too few iterations",
    "coverage": "too few iterations",
    "prior independence": "blind detector",
}


def test_a_good_problem_passes_all():
    checks = problem("good")
    assert {verdict.name: verdict.status for verdict in checks} == dict.fromkeys(FAILURES, "pass")
    assert checks.passed
    folding = smearing(EDGES, EDGES, 0.4)
    assert checks["condition number"].value == pytest.approx(
        np.linalg.cond(folding / folding.sum(0))
    )
    assert checks["diagonal fraction, truth"].value == pytest.approx(
        np.median(folding.diagonal() / folding.sum(0))
    )
    assert checks["coverage"].value == pytest.approx(0.683, abs=0.02)


@pytest.mark.parametrize("name", FAILURES)
def test_each_check_fails_and_says_what_to_try(name):
    checks = problem(FAILURES[name])
    assert checks[name].status == "fail"
    assert not checks.passed
    assert " ".join(checks[name].advice.split()[:4]) in " ".join(str(checks).split())


def test_a_blind_detector_refolds_well_and_only_repeats_the_prior():
    assert problem("blind detector")["refolding"].status == "pass"
    assert problem("blind detector")["prior independence"].value < 0.05


def test_what_cannot_be_judged_is_skipped():
    other = ids.Response(histogram(1e6 * smearing(EDGES, EDGES, 0.5), EDGES + 100, EDGES))
    checks = ids.check(histogram(1e3 * BUMP, EDGES + 100), other, toys=10)
    skipped = {verdict.name for verdict in checks if verdict.status == "skip"}
    assert skipped == {
        "diagonal fraction, reco",
        "diagonal fraction, truth",
        "bottom line",
        "closure, other simulation",
    }


def test_one_bad_bin_among_many_good_ones_is_found_and_named():
    edges = np.arange(61.0)
    folding, spike = smearing(edges, edges, 0.45), np.where(np.arange(60) == 41, 1.17, 1)
    flat = ids.Response(histogram(1e8 * folding, edges, edges), truth=histogram([1e8] * 60, edges))
    data = histogram(4e3 * folding @ spike, edges)
    checks = ids.check(data, flat, ids.IDS(iterations=0), toys=400)
    assert checks["closure, reweighted"].value < 1
    assert checks["coverage"].value > 0.6
    for name in ("closure, reweighted", "pulls", "coverage"):
        assert checks[name].status == "fail"
        assert "bin 41 [41, 42)" in checks[name].finding


@pytest.mark.parametrize(("method", "closure"), [("auto", None), (ids.IDS(iterations=2), True)])
def test_errors_with_the_methods_uncertainty_are_judged_whole(method, closure):
    assert checked(1, ids.IDS(iterations=2), 1e5)["coverage"].status == "fail"
    checks = checked(1, method, 1e5, closure=closure)
    assert checks["coverage"].status != "fail"
    assert checks["closure, reweighted"].status == "warn"
    assert "a part of the errors" in checks["closure, reweighted"].finding


def test_the_command(command):
    inputs = [
        "--data",
        f"{DATA}/complex.root:data",
        "--response",
        f"{DATA}/complex.root:matrix",
        "--toys",
        20,
    ]
    status, table, _ = command("check", *inputs, "--alternative", f"{DATA}/simple.root:matrix")
    assert status == 0
    assert [
        line.split()[3]
        for line in table.splitlines()
        if line.startswith("  closure, other simulation  ")
    ] == ["fail"]
    assert command("check", *inputs, "--strict")[0] == 3
