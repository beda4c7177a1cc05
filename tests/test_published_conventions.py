"""Published files whose conventions are easy to misread. They are not part of the project."""

import numpy as np
import pytest
import uproot
from helpers import PUBLIC, assert_close, central, needs_public, quiet

import idsunfold as ids

pytestmark = needs_public

ALICE = f"{PUBLIC}/alice-jets-truth-cut.root:histDetector"
ABOVE_ONE = f"{PUBLIC}/microboone-sums-above-one.root:"
DENSITIES = f"{PUBLIC}/microboone-densities.root:"
WIENER = f"{PUBLIC}/microboone-wiener.root:"
JET_EDGES = [1, 5, 10, 20, 40, 60, 100, 150]


def stored(source):
    """The contents and the first axis's edges, read without this package."""
    path, _, key = source.rpartition(":")
    with uproot.open(path) as file:
        return file[key].values().astype(float), file[key].axes[0].edges()


@pytest.fixture
def unfolded(command, tmp_path):
    def run(*arguments):
        output = tmp_path / "out.root"
        status, _, errors = command("unfold", *arguments, "--toys", 0, "-o", output)
        assert status == 0, errors
        result = ids.read_result(output)
        output.unlink()
        return result

    return run


def in_jet_bins(values):
    return np.add.reduceat(values, 2 * np.array(JET_EDGES))[:-1]


@pytest.mark.parametrize("truth_axis", ["auto", "y"])
@pytest.mark.parametrize("with_reco", [False, True])
def test_alice_jets_below_the_truth_cut_are_fakes(truth_axis, with_reco):
    reco = ids.read_hist(ALICE + "MCReconstructed")
    response = ids.read_response(
        ALICE + "Response",
        truth=ALICE + "MCTruth",
        reco=reco if with_reco else None,
        truth_axis=truth_axis,
    )
    assert "truth on y" in repr(response)
    result = quiet(ids.unfold, reco, response.rebin(reco=JET_EDGES, truth=JET_EDGES), toys=0)
    assert any("1.1% of its events. They were taken as fakes" in w for w in result.warnings)
    np.testing.assert_allclose(result.values, in_jet_bins(stored(ALICE + "MCTruth")[0]), rtol=0.01)


def test_alice_jets_with_the_axes_swapped():
    turned = ids.read_hist(ALICE + "Response").project(1, 0)
    response = ids.read_response(turned, truth=ALICE + "MCTruth", reco=ALICE + "MCReconstructed")
    assert "truth on x" in repr(response)


def test_alice_jets_from_the_command(unfolded):
    result = unfolded(
        *("--data", ALICE + "MCReconstructed", "--response", ALICE + "Response"),
        *("--truth", ALICE + "MCTruth", "--reco", ALICE + "MCReconstructed"),
    )
    truth = stored(ALICE + "MCTruth")[0]
    np.testing.assert_allclose(in_jet_bins(result.values), in_jet_bins(truth), rtol=0.01)


def test_microboone_sums_above_one(unfolded, tmp_path):
    source = ABOVE_ONE + "smearing_matrix"
    folding, edges = stored(source)
    assert folding.sum(0).max() == pytest.approx(1.156, abs=5e-4)
    data = np.round(folding @ np.linspace(2e4, 1e3, 43))
    falling = np.geomspace(5, 0.1, 43)
    with uproot.recreate(tmp_path / "in.root") as file:
        file.update({"data": (data, edges), "prior": (falling, edges)})
    for prior, flags in ((None, ()), (falling, ("--truth", f"{tmp_path}/in.root:prior"))):
        right = np.ones(43) if prior is None else prior
        for _ in range(4):
            right = right * (folding.T @ (data / (folding @ right))) / folding.sum(0)
        truth = None if prior is None else (prior, edges)
        response = ids.read_response(source, truth=truth, normalized=True)
        assert_close(central((data, edges), response, ids.Bayes(iterations=4)), right)
        result = unfolded(
            *("--data", f"{tmp_path}/in.root:data", "--response", source, *flags),
            *("--normalized", "--method", "bayes", "--iterations", 4),
        )
        assert_close(result.values, right)
        with pytest.raises(ids.UnfoldingError, match="normalized=True"):
            ids.read_response(source, truth=truth)


@pytest.mark.parametrize("name", ["mumom", "pmom", "pangle"])
def test_microboone_densities_are_reported(name):
    source, response = DENSITIES + "DataXsec_" + name, DENSITIES + "SmearingMatrix_" + name
    for density in (False, True):
        data = ids.read_hist(source, density=density)
        result = quiet(ids.unfold, data, ids.read_response(response), toys=0)
        assert any("density=True" in warning for warning in result.warnings) != density


def test_microboone_densities_with_their_covariance(unfolded):
    keys = ("DataXsec", "SmearingMatrix", "CovarianceMatrix")
    data, matrix, covariance = (f"{DENSITIES}{key}_mumom" for key in keys)
    values, edges = stored(data)
    widths, response = np.diff(edges), ids.read_response(matrix)
    assert "truth on x" in repr(response)
    inverse = np.linalg.inv(response.matrix.values() / response.truth.values())
    slope = inverse * response.purity.values() * widths

    counts = ids.read_hist(data, density=True)
    method, half_mended = ids.Inversion(), ids.read_hist(covariance)
    mended = ids.read_hist(covariance, density=True, binning=counts)
    for result in (
        ids.unfold(counts, response, method, covariance=mended, toys=2),
        unfolded(
            *("--data", data, "--response", matrix, "--covariance", covariance),
            *("--density", "--method", "inversion"),
        ),
    ):
        assert_close(result.values, slope @ values)
        assert_close(result.covariances["data"], slope @ stored(covariance)[0] @ slope.T)
    with pytest.warns(ids.UnfoldingWarning, match="covariance looks divided"):
        ids.unfold(counts, response, method, covariance=half_mended, toys=2)


def test_microboone_wiener_has_errors_that_mean_nothing(unfolded):
    data, covariance = ids.read_hist(WIENER + "hmeas"), ids.read_hist(WIENER + "hcov_tot")
    prior, smear = WIENER + "htrue_signal", stored(WIENER + "smear")[0]
    results = []
    for exact in (False, True):
        response = ids.read_response(WIENER + "hR", truth=prior, normalized=True, exact=exact)
        result = quiet(ids.unfold, data, response, ids.Inversion(), covariance=covariance)
        assert ["exact=True" in warning for warning in result.warnings] == ([] if exact else [True])
        results.append(result)
    results.append(
        unfolded(
            *("--data", WIENER + "hmeas", "--covariance", WIENER + "hcov_tot"),
            *("--response", WIENER + "hR", "--truth", prior),
            *("--normalized", "--exact", "--method", "inversion"),
        )
    )
    for result in results:
        assert_close(smear @ result.values, stored(WIENER + "unf")[0], 1e-5)
        assert_close(smear @ result.covariance @ smear.T, stored(WIENER + "unfcov")[0], 1e-5)
    for truth in (None, prior):
        with pytest.raises(ids.UnfoldingError, match="normalized=True"):
            ids.read_response(WIENER + "hR", truth=truth)
