"""Published files in less common containers, from Python, the command and the analysis file."""

import numpy as np
import pytest
from helpers import PUBLIC, assert_close, central, needs_public, quiet

import idsunfold as ids

pytestmark = needs_public


@pytest.fixture
def both(command, tmp_path):
    """The results of `idsunfold unfold` with some flags, and of `run` with one spectrum."""

    def run(flags, spectrum):
        path = tmp_path / "analysis.yaml"
        path.write_text(f"version: 1\ndefaults: {{toys: 0}}\nspectra:\n  a: {spectrum}")
        status, _, errors = command("unfold", *flags, "--toys=0", "-o", tmp_path / "out.root")
        assert status == 0, errors
        return ids.read_result(tmp_path / "out.root"), quiet(ids.run_analysis, path)["a"]

    return run


def test_microboone_in_matrices_of_one_column(both):
    f = PUBLIC / "microboone-tmatrix.root"
    response = ids.read_response(f"{f}:smearcept", truth=f"{f}:prior_true_signal", normalized=True)
    data, covariance = ids.read_hist(f"{f}:data_signal"), ids.read_hist(f"{f}:data_covmat")
    python = quiet(
        ids.unfold, data, response, ids.Bayes(iterations=3), covariance=covariance, toys=0
    )
    flags = [f"--data={f}:data_signal", f"--covariance={f}:data_covmat", "--normalized"]
    flags += [f"--response={f}:smearcept", f"--truth={f}:prior_true_signal"]
    spectrum = f"""
    file: {f}
    data: data_signal
    covariance: data_covmat
    response: {{matrix: smearcept, truth: prior_true_signal, normalized: true}}
    method: {{name: bayes, iterations: 3}}"""
    for result in (python, *both([*flags, "--method=bayes", "--iterations=3"], spectrum)):
        assert result.values.sum() == pytest.approx(7025.025, abs=5e-4)


def test_minerva_in_derived_classes_with_a_scaled_background(both):
    mc, measured = PUBLIC / "minerva-mc.root", PUBLIC / "minerva-data.root"
    with pytest.warns(ids.UnfoldingWarning, match="MnvH1D is read as its base.*fVertErrorBandMap"):
        data = ids.read_hist(f"{measured}:pTmu_data")
    truth, wrong = f"{mc}:pTmu_efficiency_denominator", f"{mc}:pTmu_background_Wrong_Sign"
    response = quiet(ids.read_response, f"{mc}:pTmu_migration", truth=truth)
    exposures = [ids.list_objects(f"{f}:POTUsed").items[0].total for f in (measured, mc)]
    backgrounds = {"wrong": quiet(ids.read_hist, wrong) * (exposures[0] / exposures[1])}
    python = central(data, response, ids.Bayes(iterations=4), backgrounds=backgrounds)
    flags = [f"--data={measured}:pTmu_data", f"--response={mc}:pTmu_migration", f"--truth={truth}"]
    flags += [f"--background=wrong={wrong}", f"--scale=wrong={measured}:POTUsed / {mc}:POTUsed"]
    spectrum = f"""
    file: {mc}
    data: {measured}:pTmu_data
    response: {{matrix: pTmu_migration, truth: pTmu_efficiency_denominator}}
    backgrounds:
      wrong:
        source: pTmu_background_Wrong_Sign
        scale: {measured}:POTUsed / POTUsed
    method: {{name: bayes, iterations: 4}}"""
    results = both([*flags, "--method=bayes", "--iterations=4"], spectrum)
    for values in (python, *(result.values for result in results)):
        assert values.sum() == pytest.approx(238.769, abs=5e-4)


def test_cms_drell_yan_on_its_tunfold_binnings(both):
    f = PUBLIC / "cms-dy-tunfoldbinning.root"
    response = ids.read_response(
        f"{f}:hMatrix", reco_binning=f"{f}:recoBinning", truth_binning=f"{f}:trueBinning"
    )
    data = ids.read_hist(f"{f}:reco", binning=f"{f}:recoBinning")
    # Each era has its peak in the bin of the Z boson.
    assert {data.axes["mass"][int(n)] for n in data.values().argmax(axis=0)} == {(86, 91)}
    python = quiet(ids.unfold, data, response, ids.Tikhonov(tau=0), toys=0)
    flags = [f"--data={f}:reco", f"--response={f}:hMatrix", "--method=tikhonov", "--set=tau=0"]
    flags += [f"--reco-binning={f}:recoBinning", f"--truth-binning={f}:trueBinning"]
    spectrum = f"""
    file: {f}
    data: reco
    response: {{matrix: hMatrix, reco_binning: recoBinning, truth_binning: trueBinning}}
    method: {{name: tikhonov, tau: 0}}"""
    authors = ids.read_hist(f"{f}:hUnfoldedTUnfold").values()
    for result in (python, *both(flags, spectrum)):
        np.testing.assert_allclose(result.hist.values(flow=True)[:, 0], authors, rtol=1e-9)
        assert result.hist.axes["mass"].edges[[0, -1]].tolist() == [50, 3000]


def test_cms_dijets_in_nine_axes(both):
    f = PUBLIC / "cms-dijet-thnsparse.root"
    key = "hRecoDijetPtEtaDeltaPhiLeadJetPtEtaPhiSubleadJetPtEtaPhi"
    with pytest.raises(ids.UnfoldingError, match="axes and select"):
        ids.read_hist(f"{f}:{key}")
    # The authors filled three of the axes into a TH3 too.
    cube = ids.read_hist(f"{f}:hRecoDijetPtEtaDphi")
    assert_close(ids.read_hist(f"{f}:{key}", axes=[0, 1, 2]).values(), cube.values(), 0)
    eta = ids.read_hist(f"{f}:{key}", axes="#eta^{dijet}", select={0: (50, 100)})
    assert_close(eta.values(), cube[4:14:sum, :, ::sum].values(), 0)

    # With one jet's eta as reco and the other's as truth, one projection unfolds to the other.
    flags = [f"--data={f}:{key}", "--axes=data:4", "--select=data:0=50:100"]
    flags += [f"--response={f}:{key}", "--axes=4,7", "--select=0=50:100", "--truth-axis=y"]
    spectrum = f"""
    file: {f}
    data: {{source: {key}, axes: 4, select: {{0: [50, 100]}}}}
    response: {{matrix: {key}, axes: [4, 7], select: {{0: "50:100"}}, truth_axis: y}}"""
    right = ids.read_hist(f"{f}:{key}", axes=7, select={0: (50, 100)}).values()
    assert right.sum() > 1000
    for result in both(flags, spectrum):
        assert_close(result.values, right)
