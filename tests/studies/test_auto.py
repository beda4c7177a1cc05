"""The method's uncertainty and "auto", over repeated experiments whose truth is known."""

import hist
import numpy as np
import pytest
from helpers import DATA, Toy, assert_close, central, histogram, quiet, smearing, toy

import idsunfold as ids
from idsunfold.core.arrays import Counts
from idsunfold.core.counting import event_weights

EDGES = np.linspace(80, 102, 23)
FINE = np.linspace(80, 102, 22 * 8 + 1)
FOLDING = smearing(EDGES, FINE, 1.3)
MEMBER = np.repeat(np.eye(22), 8, axis=0)


def resonance(events, mass, width):
    return events / 8 / (1 + (((FINE[1:] + FINE[:-1]) / 2 - mass) / width) ** 2)


def experiment(seed):
    """A resonance that the simulation has 0.4 bins off and too wide, folded within its bins."""
    rng, simulated = np.random.default_rng(seed), resonance(8e5, 90.8, 1.4)
    cells = FOLDING * simulated @ MEMBER
    misses = histogram(rng.poisson(simulated @ MEMBER - cells.sum(0)), EDGES)
    response = ids.Response(histogram(rng.poisson(cells), EDGES, EDGES), misses=misses)
    return histogram(rng.poisson(FOLDING @ resonance(4e4, 91.2, 1.25)), EDGES), response


TRUTH = resonance(4e4, 91.2, 1.25) @ MEMBER


@pytest.mark.parametrize(
    ("method", "closure"), [("auto", None), (ids.GaussianProcess(), None), (ids.Bayes(), True)]
)
def test_the_errors_hold_a_truth_that_the_simulation_misses(method, closure):
    results = [
        ids.unfold(*experiment(seed), method, closure=closure, toys=200) for seed in range(12)
    ]
    pulls = np.array([(result.values - TRUTH) / result.errors for result in results])
    assert 0.58 < np.mean(np.abs(pulls) < 1) < 0.9
    assert np.abs(pulls).max() < 4
    assert sum(result.chi2(TRUTH).p_value < 0.05 for result in results) <= 2
    # The errors are not so wide that they would hold the simulation too.
    assert (
        max(result.chi2(resonance(3.6e4, 90.8, 1.4) @ MEMBER).p_value for result in results) < 1e-6
    )


def test_auto_comes_closer_than_any_count_of_iterations():
    inputs = [experiment(seed) for seed in range(6)]

    def distance(method):
        values = [central(*each, method, closure=False) for each in inputs]
        return np.mean((values - TRUTH) ** 2 / TRUTH)

    assert distance("auto") < min(distance(ids.Bayes(iterations=n)) for n in (2, 4, 8, 16, 32, 64))


def test_auto_says_what_it_used_and_those_settings_repeat_it(monkeypatch):
    monkeypatch.undo()
    result = ids.unfold(*experiment(0), "auto", toys=20)
    assert isinstance(result.method, ids.IDS)
    assert result.method.brief() in result.notes[0]
    assert "one step from the simulation reweighted to the data" in str(result)
    again = ids.unfold(*experiment(0), result.method, closure=True, toys=20)
    assert_close(again.covariance, result.covariance)
    without = ids.unfold(*experiment(0), "auto", closure=False, toys=20, seed=5)
    assert list(without.covariances) == ["data", "response"]
    assert_close(without.values, result.values)


def test_a_method_without_bias_has_no_uncertainty_where_bins_have_no_inside():
    axis = hist.axis.Integer(0, 8)
    case = toy()
    response = ids.Response(histogram(case.matrix, axis, axis))
    result = ids.unfold(
        histogram(case.data, axis), response, ids.Inversion(), closure=True, toys=20
    )
    assert result.covariances["systematic/method"].max() < 1e-12 * result.covariance.max()


def test_the_shape_within_bins_is_a_part_of_the_uncertainty():
    """Inversion has no regularization, and is still wrong with a simulation of the wrong shape."""
    edges, member = EDGES[::2], MEMBER @ np.repeat(np.eye(11), 2, axis=0)
    folding, true = smearing(edges, FINE, 1.0), resonance(4e6, 91.2, 3)
    simulated = resonance(4e9, 90.2, 3)
    response = ids.Response(
        histogram(folding * simulated @ member, edges, edges),
        truth=histogram(simulated @ member, edges),
    )
    plain, whole = (
        ids.unfold(histogram(folding @ true, edges), response, ids.Inversion(), closure=c, toys=50)
        for c in (False, True)
    )
    assert np.abs((plain.values - true @ member) / plain.errors).max() > 10
    assert 0.5 < np.abs((whole.values - true @ member) / whole.errors).max() < 2.5


def test_the_errors_follow_the_prior_as_it_moves_with_the_data():
    """The fit alone is the hardest case: held fixed, it would have no error from the data."""
    rng, model = np.random.default_rng(0), Toy.expected(bins=6, simulated=4e7)
    spectra = [model.drawn(rng, ["data"]).hist("data") for _ in range(40)]
    fit = ids.GaussianProcess()
    results = [ids.unfold(data, model.response, fit, closure=False, toys=0) for data in spectra]
    quoted = np.mean([result.covariances["data"].diagonal() for result in results], axis=0)
    real = np.var([result.values for result in results], axis=0, ddof=1)
    assert np.sqrt(np.mean(quoted / real)) == pytest.approx(1, abs=0.2)
    fitted, fixed = (
        quiet(ids.unfold, spectra[0], model.response, ids.IDS(iterations=0, prior=prior))
        for prior in ("fitted", results[0].values)
    )
    assert (fitted.errors > fixed.errors).all()


def test_a_large_variation_is_followed_in_full():
    """The simulation is right, so a fit that only followed linearly would hardly move."""
    case = Toy.expected(events=4e6, simulated=4e8)
    data = histogram(case.reco / 100, case.edges)
    tilt = np.linspace(0.9, 1.1, 8)
    varied = case.response.fold(histogram(case.truth / 100 * tilt, case.edges)).values()
    systematics = {"tilt": ids.Variation(data=histogram(varied, case.edges))}
    result = ids.unfold(data, case.response, ids.GaussianProcess(), systematics=systematics, toys=0)
    assert_close(result.shifts["tilt"][0], case.truth / 100 * (tilt - 1), 0.03)


def test_the_size_of_a_varied_simulation_does_not_matter_but_its_efficiency_does():
    case = toy()
    lossy = ids.Response(
        case.hist("matrix") * 0.7, truth=case.hist("truth"), reco=case.hist("reco") * 0.7
    )
    systematics = {"size": case.response * 1.4, "efficiency": lossy}
    result = ids.unfold(*case.inputs, ids.GaussianProcess(), systematics=systematics, toys=0)
    assert np.abs(result.shifts["size"] / result.values).max() < 1e-9
    assert_close(result.shifts["efficiency"][0], result.values * (1 / 0.7 - 1))


def test_data_that_came_subtracted_are_gaussian_with_their_own_variances():
    rng, model = np.random.default_rng(0), Toy.expected(bins=12, events=600)
    seen = rng.poisson(model.data + 3000) * 1.0
    assert (seen < 3000).any()
    data, fit = histogram(seen - 3000, model.edges, variances=seen), ids.GaussianProcess()
    own, given = (
        quiet(ids.unfold, data, model.response, ids.BinByBin(), covariance=covariance, toys=0)
        for covariance in (None, np.diag(seen))
    )
    assert_close(own.covariance, given.covariance)
    flat = {"flat": histogram([3000] * 12, model.edges, variances=np.zeros(12))}
    apart = central(histogram(seen, model.edges), model.response, fit, backgrounds=flat)
    assert central(data, model.response, fit).sum() == pytest.approx(apart.sum(), rel=0.05)


def test_a_subtraction_is_noticed_in_every_draw_and_prescales_are_none():
    for seed in range(20):
        data = ids.complex_example(seed).data
        assert event_weights(Counts(data.values(), data.variances())).excess[35:46].min() > 1e4
    prescales = np.repeat([500.0, 20, 1, 1], 5)
    seen = np.random.default_rng(0).poisson(5, 20) + 1
    found = event_weights(Counts(seen * prescales, seen * prescales**2))
    assert not found.excess.any()
    assert_close(found.weights, prescales)


@pytest.mark.parametrize("pattern", [np.linspace(-0.3, 0.3, 8), 0.3])
def test_a_correlated_error_in_the_covariance_counts_as_it_does_as_a_systematic(pattern):
    case, fit = toy(), ids.GaussianProcess()
    shift = pattern * case.data
    covariance = np.diag(case.data) + np.outer(shift, shift)
    inside = ids.unfold(*case.inputs, fit, covariance=covariance, toys=0)
    varied = {"shape": ids.Variation(data=histogram(case.data + shift, case.edges))}
    apart = ids.unfold(*case.inputs, fit, systematics=varied, toys=0)
    assert_close(inside.values, apart.values, 0.01)
    assert_close(inside.errors, apart.errors, 0.1)


AXES = {
    "one bin": [hist.axis.Regular(1, 0, 1)],
    "two bins": [hist.axis.Regular(2, -1, 1)],
    "open ends": [hist.axis.Variable([-np.inf, 0, 1, 3, 7, np.inf], flow=False)],
    "categories": [hist.axis.StrCategory(["ee", "eμ", "μμ"])],
    "mixed": [
        hist.axis.StrCategory(["a", "b"]),
        hist.axis.Integer(0, 2),
        hist.axis.Regular(4, 1, 9),
    ],
}


@pytest.mark.parametrize("weight", [1e-9, 1, 1e9])
@pytest.mark.parametrize("name", AXES)
def test_auto_takes_any_axes_in_any_units(name, weight):
    axes = AXES[name]
    shape = tuple(map(len, axes))
    size = np.prod(shape)
    folding, true = 0.7 * np.eye(size) + 0.2 / size, np.linspace(9e3, 8e3, size)
    matrix = (folding * 1e7).reshape(shape * 2)
    response = ids.Response(
        histogram(matrix, *axes, *axes), truth=histogram(np.full(shape, 1e7), *axes)
    )
    data = histogram((folding @ true).reshape(shape), *axes) * weight
    result = ids.unfold(data, response, "auto", toys=50)
    assert (np.abs(result.values.ravel() - weight * true) < result.errors.ravel()).all()
    assert (result.errors.ravel() < 0.05 * weight * true).all()


def test_a_wrong_subtraction_in_the_papers_example_does_not_mislead_it():
    examples = [ids.complex_example(seed) for seed in range(3)]

    def distance(method):
        return np.mean(
            [
                (central(e.data, e.response, method, closure=False) - e.expected.values()) ** 2
                / np.maximum(e.data.variances(), 1)
                for e in examples
            ]
        )

    assert distance("auto") < 1.2 * distance(ids.IDS.general()) < distance(ids.IDS()) / 5


def test_other_studies_take_auto_or_say_how_to():
    chosen = ids.unfold(*toy().inputs, "auto", toys=0).method
    comparison = ids.compare(*toy().inputs, {"auto": "auto", "Bayes": ids.Bayes()}, toys=5)
    assert comparison.results["auto"].method == chosen
    with pytest.raises(ids.UnfoldingError, match=r'"auto"\)\.method'):
        ids.closure_test(*toy().inputs, "auto")
    assert ids.closure_test(*toy().inputs, chosen).method == chosen


def test_bad_choices_are_refused():
    with pytest.raises(ids.UnfoldingError, match='must be "auto" or'):
        ids.unfold(*toy().inputs, "best")
    with pytest.raises(ids.UnfoldingError, match="closure must be"):
        ids.unfold(*toy().inputs, closure="yes")
    own = {"method": ids.Luminosity(0.1)}
    with pytest.raises(ids.UnfoldingError, match="Rename yours"):
        ids.unfold(*toy().inputs, closure=True, systematics=own)
    assert len(ids.unfold(*toy().inputs, "auto", systematics=own, toys=5).shifts["method"]) == 2


def test_the_flags_and_keys(command, tmp_path):
    jets, output = DATA / "jets.root", tmp_path / "out.root"
    inputs = ["--data", f"{jets}:data", "--response", f"{jets}:matrix", "--truth", f"{jets}:truth"]
    common = ["unfold", *inputs, "--toys", 5, "-o", output, "--force"]
    for flags, prior, has_closure in (
        (["--preset", "auto"], "fitted", True),
        (["--preset", "auto", "--no-closure"], "fitted", False),
        (["--prior", "flat", "--closure"], "flat", True),
        (["--prior", f"{jets}:expected"], tuple(ids.read_hist(f"{jets}:expected").values()), False),
    ):
        assert command(*common, *flags)[0] == 0
        result = ids.read_result(output)
        assert (result.method.prior, "method" in result.shifts) == (prior, has_closure)
    (tmp_path / "a.yaml").write_text(
        f"version: 1\ndefaults: {{file: '{jets}', data: data, response: matrix, toys: 5}}\n"
        "spectra:\n  a: {method: {preset: auto}}\n  b: {method: gaussian-process, closure: no}\n"
        "  c: {method: {name: tikhonov, tau: 0.01, prior: expected, likelihood: poisson}}\n"
    )
    a, b, c = quiet(ids.run_analysis, tmp_path / "a.yaml").values()
    assert ["method" in each.shifts for each in (a, b, c)] == [True, False, False]
    assert (c.method.likelihood, len(c.method.prior)) == ("poisson", 20)
