"""What a paper needs of the exports: keywords, rounding, predictions and computed results."""

import csv
import json
import shutil
import subprocess

import numpy as np
import pytest
import yaml
from double_differential import TRUTH, channel, combination, ratio
from helpers import assert_close, quiet, toy
from hepdata_validation import assert_accepted

import idsunfold as ids
from idsunfold.plot.text import name_and_unit
from idsunfold.publish.latex_text import latex


def table(folder, name):
    return yaml.load((folder / f"{name}.yaml").read_text(), yaml.CSafeLoader)


def numbers(column):
    return np.array([row["value"] for row in column["values"]])


def test_the_record_has_keywords_units_and_predictions(tmp_path):
    result = channel(1).cross_section(138, unit="fb").per_bin_width()
    ids.export(
        {"ee": result, "ratio": ratio().project("y")},
        tmp_path,
        format="hepdata",
        energy="13.6 TeV",
        reactions="P P --> Z0 JET X",
        observables={"ee": ["D2SIG/DPT/DYRAP"]},
        description={"ratio": "Electrons over muons"},
        abstract="Z bosons with jets.",
    )
    assert_accepted(directory=str(tmp_path))
    head, *entries = yaml.safe_load_all((tmp_path / "submission.yaml").read_text())
    entries = {entry["name"]: entry for entry in entries}
    assert head["comment"] == "Z bosons with jets."
    assert {word["name"]: word["values"] for word in entries["ee unfolded"]["keywords"]} == {
        "cmenergies": [13600],
        "reactions": ["P P --> Z0 JET X"],
        "observables": ["D2SIG/DPT/DYRAP"],
    }
    assert entries["ratio unfolded"]["description"].startswith("Electrons over muons. Ratio")
    assert "ratio response" not in entries
    values = table(tmp_path, "ee_unfolded")
    assert values["independent_variables"][0]["header"] == {"name": "$p_{T}$", "units": "GeV"}
    data, theory = values["dependent_variables"]
    assert data["header"] == {"name": result.quantity.tex_name, "units": "fb/GeV"}
    assert "systematic/JES" in [error["label"] for error in data["values"][0]["errors"]]
    assert numbers(theory) == pytest.approx(result.predictions["NLO"].values.ravel(), rel=0.01)
    scale = theory["values"][0]["errors"][0]["asymerror"]
    assert scale["plus"] / scale["minus"] == pytest.approx(-2, rel=0.05)
    found = [numbers(column)[0] for column in table(tmp_path, "ee_chi2")["dependent_variables"]]
    assert found == pytest.approx(result.chi2("NLO"), rel=1e-3)


@pytest.mark.parametrize("shape", [False, True], ids=["absolute", "normalized"])
def test_the_rounded_record_gives_the_same_chi2(tmp_path, shape):
    """The luminosity's error is fifty times the statistical one of the first bin."""
    result = channel(1).normalized() if shape else channel(1)
    ids.export(result, tmp_path, format="hepdata")
    values = numbers(table(tmp_path, "unfolded")["dependent_variables"][0])
    covariance = numbers(table(tmp_path, "covariance")["dependent_variables"][0]).reshape(18, 18)
    truth, kept = TRUTH.ravel() / (TRUTH.sum() if shape else 1), slice(int(shape), None)

    def chi2(values, covariance):
        lower = np.linalg.cholesky(covariance[kept, kept])
        return (np.linalg.solve(lower, (values - truth)[kept]) ** 2).sum()

    assert chi2(values, covariance) == pytest.approx(
        chi2(result.values.ravel(), result.covariance), abs=0.5
    )
    assert (np.abs(values - result.values.ravel()) <= 0.05 * result.errors.ravel()).all()
    assert max(len(f"{value:.12e}".partition("e")[0].rstrip("0")) for value in values) <= 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"energy": 13}, "with its unit"),
        ({"description": {"e": "x"}}, "no result has that name"),
        ({"phrases": ["x" * 129]}, "up to 128"),
        ({"reactions": [5]}, "must be a text"),
        ({"digits": 0}, "from 1 to 10"),
    ],
)
def test_bad_options_write_nothing(tmp_path, options, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        ids.export({"ee": channel(1)}, tmp_path / "out", format="hepdata", **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("title", "parts"),
    [
        ("p_{T} #left[GeV#right]", ("p_{T}", "GeV")),
        ("m [GeV/c^{2}]", ("m", "GeV/c^{2}")),
        ("jet_pt[0]", ("jet_pt[0]", "")),
        (r"$m_{\ell\ell}$ [GeV]", (r"$m_{\ell\ell}$", "GeV")),
        (r"$E\left[x\right]$", (r"$E\left[x\right]$", "")),
    ],
)
def test_units_in_titles(title, parts):
    assert name_and_unit(title) == parts


def test_computed_results_in_the_plain_formats(tmp_path):
    result = combination()
    for kind in ("json", "csv", "yoda"):
        ids.export(result, tmp_path / kind, format=kind)
    written = json.loads((tmp_path / "json").read_text())["results"][""]
    assert_close(written["covariance"], result.covariance, 0)
    assert written["consistency"]["chi2"] == result.consistency.chi2
    assert written["predictions"]["NLO"]["chi2"]["p_value"] == result.chi2("NLO").p_value
    assert written["groups"] == {"JES": ["jes_a", "jes_b"]}
    assert len(written["unfoldings"]) == 2
    rows = list(csv.DictReader((tmp_path / "csv").read_text().splitlines()))
    assert_close([float(row["prediction/NLO high"]) for row in rows], 1.09 * TRUTH.ravel())
    assert (tmp_path / "yoda").read_text().count("BEGIN YODA_SCATTER3D") == 2


def test_yoda_takes_no_covariance_for_one_shift(tmp_path):
    members = ids.VariationSet([toy(n).response for n in (2, 3, 4)])
    options = {"systematics": {"pdf": members}, "closure": True, "toys": 20}
    result = quiet(ids.unfold, *toy().inputs, ids.Bayes(), **options)
    ids.export(result, tmp_path / "out.yoda", format="yoda")
    bins = yaml.safe_load((tmp_path / "out.yoda").read_text().splitlines()[1])["ErrorBreakdown"]
    shifts = {name: np.array([bins[n][name]["up"] for n in range(8)]) for name in bins[0]}
    correlated = [s for name, s in shifts.items() if "stat" not in name and "uncor" not in name]
    assert_close(
        sum(np.outer(s, s) for s in correlated), result.covariances["systematic/pdf"], 1e-8
    )
    method = result.covariances["systematic/method"].diagonal()
    assert_close(shifts["uncor/systematic/method"] ** 2, method, 1e-8)


def test_the_latex_table_has_the_numbers_slice_by_slice(command, tmp_path):
    result = channel(1)
    ids.write_root(tmp_path / "out.root", result)
    assert (
        command("export", tmp_path / "out.root", "--format", "LaTeX", "-o", tmp_path / "a")[0] == 0
    )
    lines = (tmp_path / "a").read_text().partition(r"\end{table}")[0].splitlines()
    rows = [line.replace("$", "").replace(r"\pm", "").split("&") for line in lines if "--" in line]
    assert [cell.strip() for cell in rows[1][:2]] == ["0--0.8", "45--70"]
    factors = np.array([10.0 ** int(row[2].strip(" }").partition("{")[2]) for row in rows])
    values, errors = (
        np.array([float(row[n].strip(" \\")) for row in rows]) * factors for n in (3, 6)
    )
    assert (np.abs(values - result.values.T.ravel()) <= 0.05 * errors).all()
    assert errors == pytest.approx(result.errors.T.ravel(), rel=0.05)


TEXTS = {
    "50% & #1_a": r"50\% \& \#1\_a",
    "p_{T} < 5": r"$p_{T}$ \textless{} 5",
    r"$m_{\ell\ell}$ in μb": r"$m_{\ell\ell}$ in \ensuremath{\mu}b",
    r"$\input{other}$": r"\$\textbackslash{}input\{other\}\$",
    "$5 and $6": r"\$5 and \$6",
    "$a%b$": r"\$a\%b\$",
    "$a_b_c$": r"\$a\_b\_c\$",
    "[é 😀": "{[}é {[}U+1F600]",
}


@pytest.mark.parametrize("text", TEXTS)
def test_text_stays_text_in_latex(text):
    assert latex(text) == TEXTS[text]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no LaTeX here")
def test_latex_compiles(tmp_path):
    texts = [*TEXTS, '~^`"*|\\', "#sqrt{s} #Box #AA t#bar{t}", "$é_α$ x² ≥ 1", r"$a\\b$ $\frac{a}$"]
    named = channel(1).with_predictions(dict.fromkeys(texts, TRUTH))
    results = {texts[0]: named, "ratio": ratio(), "difference": ratio() - 1}
    ids.export(results, tmp_path / "tables.tex", format="latex", description="\n\n".join(texts))
    document = r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"
    (tmp_path / "paper.tex").write_text(document + r"\input{tables}\end{document}")
    run = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-600:]
