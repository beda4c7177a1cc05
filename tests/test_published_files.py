"""Files that physicists published with their analyses. They are not part of the project."""

import numpy as np
import pytest
import uproot
from helpers import PLAIN, PUBLIC, assert_close, central, needs_public, quiet

import idsunfold as ids

pytestmark = needs_public


class File:
    def __init__(self, name, directory=""):
        self.prefix = f"{PUBLIC / name}.root:{directory}"

    def __getitem__(self, key):
        return ids.read_hist(self.prefix + key)

    def response(self, key, **options):
        named = {
            n: self.prefix + v if isinstance(v, str) and n != "truth_axis" else v
            for n, v in options.items()
        }
        return ids.read_response(self.prefix + key, **named)


def test_atlas_totals_and_fractions_agree():
    f, method = File("atlas-w-lepton-pt"), ids.IDS(iterations=3, **PLAIN)
    right = f["unfolded_data4"].values()
    np.testing.assert_allclose(
        central(f["dataCorrected"], f.response("mig_hist"), method), right, rtol=1e-6
    )
    totals = f.response("mig_hist", truth="truth_hist", reco="reco_hist")
    fractions = f.response("mig_hist", efficiency="Acceptance_hist", purity="Efficiency_hist")
    inputs = {
        "data": f["data_hist"],
        "backgrounds": {"all": f["Background_Total"]},
        "method": method,
    }
    assert_close(central(response=fractions, **inputs), central(response=totals, **inputs), 1e-5)
    covariance = f["CovarianceMatrix_Data_Iter4"].values()
    np.testing.assert_allclose(np.sqrt(covariance.diagonal())[1:3], [425.7, 549.8], atol=0.05)
    assert len(ids.list_objects(PUBLIC / "atlas-w-lepton-pt.root", "mig_hist")) >= 1


def test_roounfold_tutorial_closes():
    f = File("roounfold-tutorial")
    response = f.response("responsenom", truth="truthnom", reco="reconom")
    values = central(f["reconom_test"], response, backgrounds={"bkg": f["reco_bkgnom"]})
    ratios = values / f["truthnom_test"].values()
    assert ratios[:10] == pytest.approx(1, abs=0.015)
    assert ratios[10:] == pytest.approx([0.933, 1.114], abs=5e-4)


def test_cms_z_with_negative_cells():
    f = File("cms-zpt-nlo")
    response = f.response("histoPtRecGen_0", reco="histoPtRecDY_0")
    assert (response.matrix.values() < 0).sum() == 114
    assert response.efficiency.values().max() == pytest.approx(1.007, abs=5e-4)
    assert_close(central(f["histoPtRecDY_0"], response), response.truth.values())
    result = quiet(ids.unfold, f["histoPtRecDA_0"], response, toys=200)
    assert (result.errors < 0.5 * result.values).all()


def test_cms_ttbar_in_float32():
    f = File("cms-ttbar-met", "unfolding_MET_analyser_electron_channel_patType1CorrectedPFMet/")
    for spectra in ({"reco": "measured"}, {"fakes": "fake"}, {"reco": "measured", "fakes": "fake"}):
        response = f.response("response_without_fakes", truth="truth", **spectra)
        tolerance = 1e-5 if "reco" in spectra else 1e-3
        np.testing.assert_allclose(central(f["measured"], response), f["truth"].values(), tolerance)


def test_tunfold_has_truth_on_x_and_misses_in_the_underflow():
    f, matrix = File("tunfold-underflow"), "hist_migrationCoarseFine_MC"
    spectra = {"truth": "hist_unfoldingGenCoarse_MC", "reco": "hist_unfoldingRecoFine_MC"}
    truth, results = f[spectra["truth"]].values(), []
    for response in (f.response(matrix), f.response(matrix, **spectra)):
        assert "truth on x" in repr(response)
        assert_close(central(f[spectra["reco"]], response), truth)
        backgrounds = {"bgr": f["hist_unfoldingRecoFine_bgr"]}
        results.append(
            quiet(
                ids.unfold,
                f["hist_unfoldingRecoFine_data"],
                response,
                backgrounds=backgrounds,
                toys=9,
            )
        )
    assert_close(results[0].values, results[1].values)
    assert "rebinning by migration" in str(results[0])


def test_wiener_holds_probabilities():
    f = File("wiener-nonsquare")
    response = f.response("hresponse", truth="sig", normalized=True)
    assert_close(response.fold(f["sig"]).values(), f["measure"].values(), 1e-6)
    assert_close(central(f["measure"], response), f["sig"].values(), 1e-6)
    assert central(f["Rmeasure"], response).sum() == pytest.approx(1e5, rel=0.02)
    for options in ({}, {"truth": "sig"}):
        with pytest.raises(ids.UnfoldingError, match="normalized"):
            f.response("hresponse", **options)
    with pytest.raises(ids.UnfoldingError, match=r"shape \(25, 20\)"):
        ids.unfold(f["Rmeasure"], response, covariance=f["hcov"])
    with pytest.raises(ids.UnfoldingError, match="TCanvas"):
        f["c1"]


def test_juno_has_other_quantities_on_its_axes():
    f = File("juno-atmospheric")
    backgrounds = {"wrong": f["NPEmuCCWrong"]}
    result = quiet(
        ids.unfold, f["NPEmuCCSel"], f.response("muCC_Likely_hood"), backgrounds=backgrounds
    )
    assert "truth on x" in str(result)
    assert np.abs((result.values - f["Enu_muCCTrue"].values()) / result.errors).max() < 3
    with pytest.raises(ids.UnfoldingError, match=r"efficiency would be 1\.\d+e\+05"):
        f.response("muCC_Likely_hood", truth="Honda_flux_mu")


def test_juno_tree():
    source, matrix = (
        PUBLIC / "juno-atmospheric-trees.root",
        File("juno-atmospheric")["muCC_Likely_hood"],
    )
    truth_bins, reco_bins = matrix.axes
    response = ids.fill_response(
        f"{source}:muCC_NPETresE",
        "log10(NPE_LPMT)",
        "log10(E_nu_true)",
        reco_bins=reco_bins,
        truth_bins=truth_bins,
    )
    with uproot.open(source) as file:
        columns = [
            np.log10(file["muCC_NPETresE"][n].array(library="np"))
            for n in ("NPE_LPMT", "E_nu_true")
        ]
    right = np.histogram2d(*columns, [reco_bins.edges, truth_bins.edges])[0]
    assert right.sum() > 500
    assert_close(response.matrix.values(), right, 0)


def test_alice_old_response_in_an_older_cycle():
    f = File("alice-upc-roounfold-old")
    response = f.response("response;1")
    assert (response.reco.values().sum(), response.truth.values().sum()) == (281172, 705684)
    assert_close(central(response.reco, response), response.truth.values())
    assert (central(f["histo_10"], response) > 0).all()
    with pytest.raises(ids.UnfoldingError, match="response;1"):
        f.response("response")


def test_cms_lund_plane_is_flattened_x_fastest():
    f = File("cms-lund-roounfold-2d")
    matrix = f.response("smeared_true").matrix.values()
    assert_close(matrix.sum(axis=(2, 3)), f["smeared"].values())
    assert_close(matrix.sum(axis=(0, 1)), f["true"].values())
    response = f.response("smeared_true", truth="truef", reco="recoall")
    measurable = matrix.sum(axis=(0, 1)) > 0
    assert_close(central(f["recoall"], response), f["truef"].values() * measurable)
    result = quiet(ids.unfold, File("cms-lund-roounfold-2d-job10")["recoall"], response, toys=50)
    assert result.values.shape == (18, 10)
    assert np.isfinite(result.covariance).all()
