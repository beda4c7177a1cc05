"""The example from trees gives the truth, and all that a paper needs."""

import re
import tarfile
import warnings

import awkward as ak
import numpy as np
import pytest
import uproot
import vector
import yaml
from hepdata_validator.full_submission_validator import FullSubmissionValidator

import idsunfold as ids
from idsunfold.examples import zjet

KINEMATICS = ("pt", "eta", "phi", "mass")


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    analysis = ids.write_examples(tmp_path_factory.mktemp("example"), trees=True)[-1]
    return analysis.parent, ids.run_analysis(analysis)


def test_the_cross_sections_are_the_generated_ones(example):
    _, results = example
    assert list(results) == ["jets_ee", "jets_mumu", "combined", "ratio"]
    for result in results.values():
        assert not result.warnings
        assert result.chi2("Truth").p_value > 0.01
    # The systematics are wide enough to hide a wrong luminosity, efficiency or background.
    combined, truth = results["combined"], zjet.cross_section(zjet.NATURE).values().ravel()
    covariance = sum(
        part
        for source, part in combined.covariances.items()
        if not source.startswith("systematic/") or source == "systematic/method"
    )
    miss, weights = combined.values.ravel() - truth, np.linalg.solve(covariance, truth)
    assert np.abs(miss / np.sqrt(covariance.diagonal())).max() < 3.5
    assert abs(weights @ miss) / np.sqrt(weights @ truth) < 3
    assert weights @ truth > 0.01**-2


def test_the_model_is_the_simulated_cross_section(example):
    model = example[1]["combined"].predictions["Model"]
    right = zjet.cross_section(zjet.SIMULATED["signal"][0]).values()
    areas = np.outer(np.diff(zjet.PT_EDGES), np.diff(zjet.ETA_EDGES))
    assert (model.values * areas).sum() == pytest.approx((right * areas).sum(), rel=0.015)


def test_the_closed_form_is_what_is_generated(example):
    """With awkward and vector alone."""
    folder, _ = example
    process, count = zjet.SIMULATED["signal"]
    with uproot.open(folder / "signal_2017.root") as file:
        leptons, jets = (
            vector.zip({m: file["Events"][f"{name}_{m}"].array() for m in KINEMATICS})
            for name in ("GenDressedLepton", "GenJet")
        )
    first, second = leptons[:, 0], leptons[:, 1]
    is_fiducial = ak.all((leptons.pt > 25) & (abs(leptons.eta) < 2.4), axis=1)
    is_fiducial = is_fiducial & (abs((first + second).mass - 91) < 20)
    is_clean = (jets.deltaR(first) > 0.4) & (jets.deltaR(second) > 0.4)
    assert ak.all(ak.sum(~is_clean, axis=1) == 2)
    jets = ak.flatten(jets[is_clean][is_fiducial])
    edges = zjet.PT_EDGES, zjet.ETA_EDGES
    counts = np.histogram2d(ak.to_numpy(jets.pt), ak.to_numpy(abs(jets.eta)), edges)[0]
    luminosity, areas = count / process.cross_section, np.outer(*map(np.diff, edges))
    expected = 2 * luminosity * areas * zjet.cross_section(process).values()
    assert np.abs((counts - expected) / np.sqrt(expected)).max() < 3.5
    assert abs(counts.sum() - expected.sum()) < 3.5 * np.sqrt(expected.sum())


def test_the_paper_has_what_the_file_says(example):
    folder, _ = example
    assert (folder / "figures/ratio_spectrum.pdf").read_bytes().startswith(b"%PDF")
    report = (folder / "report.html").read_text("utf-8")
    assert "<img" in report
    for check in ("closure, reweighted", "coverage", "stress test, harder"):
        assert re.search(rf"pass(<[^>]*>|\s)*{check}", report)
    assert "electrons over that with muons" in (folder / "tables.tex").read_text("utf-8")
    validator = FullSubmissionValidator()
    with warnings.catch_warnings():
        # The validator leaves files open, and unpacks archives without a filter.
        warnings.simplefilter("ignore")
        assert validator.validate(archive=str(folder / "hepdata.tar.gz"))
    with tarfile.open(folder / "hepdata.tar.gz") as record:
        tables = yaml.safe_load_all(record.extractfile("submission/submission.yaml"))
        table = next(own for own in tables if "ratio" in own.get("name", ""))
    assert {keyword["name"]: keyword["values"] for keyword in table["keywords"]} == {
        "cmenergies": [13000],
        "reactions": ["P P --> Z0 JET X"],
        "observables": ["SIG/SIG"],
        "phrases": ["Jet Production", "Z Production"],
    }


OUTPUTS = ["results.root", "figures", "report.html", "hepdata.tar.gz", "tables.tex"]


@pytest.mark.parametrize("kept", OUTPUTS)
def test_each_output_needs_force_to_be_replaced(example, command, kept):
    folder, _ = example
    text = (folder / "zjet.yaml").read_text()
    for name in set(OUTPUTS) - {kept}:
        text = text.replace(f": {name}", f": new_{name}")
    # The systematics would only take time.
    start, paper = text.partition("    systematics:")[0], text.partition("paper:")[2]
    results = "results: {combined: jets_mumu, ratio: jets_ee}"
    (folder / "again.yaml").write_text(f"{start}{results}\npaper:{paper}")
    status, _, errors = command("run", folder / "again.yaml")
    assert status == 1
    assert not (folder / "again_histograms.npz").exists()
    assert kept in errors
    assert "already exists" in " ".join(errors.split())
