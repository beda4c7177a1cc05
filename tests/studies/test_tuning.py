import numpy as np
import pytest
from helpers import DATA, assert_close, central, histogram, smearing, toy

import idsunfold as ids
from idsunfold.analysis.unfolder import Unfolder


def distance(example, method):
    deviations = central(example.data, example.response, method) - example.expected.values()
    return np.mean(deviations**2 / np.maximum(example.data.variances(), 1))


@pytest.mark.parametrize(
    ("make", "reference", "allowed"),
    [
        (ids.complex_example, ids.IDS.general(), 1.15),
        (ids.simple_example, ids.IDS(), 1.15),
        (ids.falling_example, ids.IDS(), 1.0),
        (ids.two_peak_example, ids.IDS(), 1.0),
    ],
)
@pytest.mark.slow
def test_tuned_settings_against_the_reference_over_20_draws(make, reference, allowed):
    examples = list(map(make, range(20)))
    tuned = np.mean([distance(e, ids.tune(e.data, e.response).method) for e in examples])
    assert tuned <= allowed * np.mean([distance(e, reference) for e in examples])


@pytest.mark.parametrize(
    "method", [ids.IDS(), ids.Bayes(iterations=1), ids.SVD(k=1), ids.Tikhonov(tau=1)]
)
def test_a_peak_that_the_simulation_lacks_gets_what_it_needs(method):
    """With other bins on the two sides, and no resemblance to any example."""
    rng, reco, truth = np.random.default_rng(0), np.linspace(0, 1, 38), np.linspace(0, 1, 25)
    folding = 0.8 * smearing(reco, truth, 0.05)
    true = 2e4 * (1 + 2 / (1 + ((np.arange(24) - 15) / 1.5) ** 2))
    response = ids.Response(
        histogram(rng.poisson(1e6 * folding), reco, truth), truth=histogram([1e6] * 24, truth)
    )
    data = histogram(rng.poisson(folding @ true), reco)
    tuning = ids.tune(data, response, method)

    def real(settings):
        return np.mean((central(data, response, settings) - true) ** 2 / true)

    assert type(tuning.method) is type(method)
    best_in_hindsight = min(map(real, tuning.candidates))
    assert real(tuning.method) < 1.5 * best_in_hindsight < real(method) / 3


def test_a_scan_gives_what_single_unfoldings_give():
    case = toy()
    problem = Unfolder.of(*case.inputs, fake_method="bin").measurement.problem(
        np.array([case.data, toy(2).data])
    )
    methods = [m for m in ids.IDS().candidates(problem) if m.iterations in (0, 3)] + [
        ids.IDS(function=6)
    ]
    found = dict(ids.IDS.solve_all(problem, methods))
    assert len(found) == len(methods)
    for number, method in enumerate(methods):
        assert_close(found[number], method.solve(problem).values)


def test_data_that_no_truth_explains_are_reported():
    case = toy()
    spiky = histogram(case.data * ([1, 2] * 4), case.edges)
    assert (
        "choice is doubtful"
        in ids.tune(spiky, case.response.rebin(truth=case.edges[::4])).warnings[0]
    )


def test_the_commands(command, tmp_path):
    inputs = ["--data", f"{DATA}/simple.root:data", "--response", f"{DATA}/simple.root:matrix"]
    example = ids.simple_example()
    tuning = ids.tune(example.data, example.response, seed=3)
    status, table, _ = command("tune", *inputs, "--seed", 3, "--plot", tmp_path / "scan.png")
    assert (status, table.strip()) == (0, str(tuning))
    options = [
        "--preset",
        "auto",
        "--closure",
        "--seed",
        3,
        "--toys",
        10,
        "-o",
        tmp_path / "out.root",
    ]
    assert command("unfold", *inputs, *options)[0] == 0
    result = ids.read_result(tmp_path / "out.root")
    auto = ids.unfold(example.data, example.response, "auto", seed=3, toys=10)
    assert (result.method, result.notes) == (auto.method, auto.notes)
    assert_close(result.covariance, auto.covariance)
    assert command("unfold", *inputs, *options, "--method", "bayes", "--force")[0] == 0
    result = ids.read_result(tmp_path / "out.root")
    tuning = ids.tune(example.data, example.response, ids.Bayes(), seed=3)
    assert result.method == tuning.method
    assert f"Tuned. {tuning.reason}" in result.notes
    assert "chooses iterations itself" in command("unfold", *inputs, *options, "--iterations", 2)[2]


def test_svd_is_tuned_within_the_rank_of_a_nearly_singular_matrix():
    example = ids.complex_example()
    assert 15 < ids.tune(example.data, example.response, ids.SVD()).method.k < 50
