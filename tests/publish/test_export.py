import csv
import json

import hist
import numpy as np
import pytest
import yaml
from helpers import assert_close, histogram, quiet, toy
from hepdata_validation import assert_accepted

import idsunfold as ids

CASE = toy()


def unfolded(*axes, flow=False, scale=1.0):
    shape = [axis.extent if flow else len(axis) for axis in axes]
    # The third bin is empty everywhere.
    kept = np.arange(8) != 2
    response, up, down = (
        ids.Response(
            histogram(
                (toy(n).matrix * np.outer(kept, kept)).reshape(shape * 2), *axes, *axes, flow=flow
            )
        )
        for n in (1, 2, 3)
    )
    data = histogram((CASE.data * kept).reshape(shape), *axes, flow=flow) * scale
    systematics = {
        "=scale": (up, down),
        "model: b": up,
        "pdf": ids.VariationSet([up, down, response]),
    }
    return quiet(
        ids.unfold, data, response, ids.Bayes(), systematics=systematics, toys=20, flow=flow
    )


RESULT = unfolded(hist.axis.Variable(CASE.edges, label="p_{T}^{#mu} [GeV]"), scale=1e-15)
CATEGORIES = hist.axis.StrCategory(["=1+1", "0-10"], label="@channel")
OTHERS = {
    "two/axes": unfolded(CATEGORIES, hist.axis.Regular(4, 0, 2, label="-y")),
    "flow": unfolded(hist.axis.Regular(6, 0, 3), flow=True),
    "three axes": unfolded(*[hist.axis.Regular(2, 0, 1) for _ in range(3)]),
    "shape": RESULT.normalized().rebin(CASE.edges[::2]),
}


def test_hepdata_holds_signed_errors_the_covariance_and_the_response(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ids.export(RESULT, "submission", format="hepdata", digits=None)
    assert [path.name for path in tmp_path.iterdir()] == ["submission"]
    assert_accepted(directory="submission")
    tables = {
        path.stem: yaml.safe_load(path.read_text()) for path in tmp_path.glob("*/[ucr]*.yaml")
    }
    (axis,), (column,) = (
        tables["unfolded"]["independent_variables"],
        tables["unfolded"]["dependent_variables"],
    )
    assert axis["header"] == {"name": r"$p_{T}^{\mu}$", "units": "GeV"}
    assert axis["values"][1] == {"low": 15, "high": 20}
    assert_close([row["value"] for row in column["values"]], RESULT.values)
    assert column["values"][2] == {"value": 0}
    for n in (0, 1, 5):
        errors = {error["label"]: error for error in column["values"][n]["errors"]}
        both = errors["systematic/=scale"]["asymerror"]
        assert_close([both["plus"], both["minus"]], RESULT.shifts["=scale"][:, n])
        assert_close(errors["systematic/model: b"]["symerror"], RESULT.shifts["model: b"][0, n])
        assert_close(errors["data"]["symerror"], RESULT.covariances["data"][n, n] ** 0.5)
    matrices = {
        n: np.reshape([v["value"] for v in tables[n]["dependent_variables"][0]["values"]], (8, 8))
        for n in ("covariance", "response")
    }
    assert_close(matrices["covariance"], RESULT.covariance)
    assert_close(matrices["response"] @ RESULT.values, RESULT.refolded.values())


@pytest.mark.parametrize("name", ["all.tar.gz", "all.zip"])
def test_hepdata_takes_many_results_of_any_binning(command, tmp_path, name):
    ids.write_root(tmp_path / "out.root", OTHERS)
    assert (
        command("export", tmp_path / "out.root", "--format", "hepdata", "-o", tmp_path / name)[0]
        == 0
    )
    assert_accepted(archive=str(tmp_path / name))


def test_hepdata_keeps_a_users_files(tmp_path):
    (tmp_path / "notes.txt").write_text("precious")
    with pytest.raises(ids.UnfoldingError, match="not empty"):
        ids.export(RESULT, tmp_path, format="hepdata")
    ids.export(RESULT, tmp_path, format="hepdata", overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "precious"


@pytest.mark.parametrize("marked", [True, False], ids=["current", "of 0.1.0"])
def test_hepdata_leaves_no_table_of_the_export_it_replaces(tmp_path, marked):
    ids.export({"old": RESULT}, tmp_path, format="hepdata")
    table = (tmp_path / "old_unfolded.yaml").read_text()
    (tmp_path / "my_unfolded.yaml").write_text(table)
    if marked:
        (tmp_path / "submission.yaml").write_text("rewritten: by the user")
    else:
        (tmp_path / "old_smearing.yaml").unlink()
        for file in tmp_path.glob("old_*"):
            file.write_text(file.read_text().partition("\n")[2])
    ids.export(RESULT, tmp_path, format="hepdata", overwrite=True)
    names = {"submission", "unfolded", "covariance", "smearing", "response", "my_unfolded"}
    assert {file.stem for file in tmp_path.iterdir()} == names


def test_hepdata_changes_no_file_if_one_is_read_only(tmp_path):
    ids.export(RESULT, tmp_path, format="hepdata")
    (tmp_path / "unfolded.yaml").chmod(0o444)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(ids.UnfoldingError, match="read-only"):
        ids.export(OTHERS["shape"], tmp_path, format="hepdata", overwrite=True)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_csv_keeps_numbers_as_numbers_and_names_as_text(tmp_path):
    result = OTHERS["two/axes"]
    ids.export(result, tmp_path / "out.csv", format="csv")
    with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header[:5] == ["'@channel", "'-y low", "'-y high", "value", "error"]
    assert [row[0] for row in rows] == ["'=1+1"] * 4 + ["0-10"] * 4
    columns = dict(zip(header[1:], np.array([row[1:] for row in rows], dtype=float).T, strict=True))
    assert_close(columns["value"], result.values.ravel(), 0)
    assert_close(columns["systematic/=scale down"], result.shifts["=scale"][1].ravel(), 0)
    assert_close([columns[f"covariance {n}"] for n in range(8)], result.covariance, 0)
    with pytest.raises(ids.UnfoldingError, match="holds one result"):
        ids.export(OTHERS, tmp_path / "all.csv", format="csv")


def test_json(tmp_path):
    ids.export(OTHERS, tmp_path / "out.json", format="json")
    written = json.loads((tmp_path / "out.json").read_text())["results"]
    for name, result in OTHERS.items():
        assert_close(written[name]["values"], result.values, 0)
        assert_close(written[name]["covariance"], result.covariance, 0)
        assert_close(written[name]["shifts"]["pdf"], result.shifts["pdf"], 0)


def test_yoda(tmp_path):
    ids.export({"pt": RESULT, **OTHERS}, tmp_path / "out.yoda", format="yoda")
    blocks = {}
    for block in (tmp_path / "out.yoda").read_text().split("\n\n")[:-1]:
        first, *middle, last = block.splitlines()
        annotations = yaml.safe_load("\n".join(middle[: middle.index("---")]))
        assert first == f"{last.replace('END', 'BEGIN')} {annotations['Path']}"
        blocks[annotations["Path"]] = annotations, np.loadtxt(middle[middle.index("---") + 1 :])
    assert [points.shape for _, points in blocks.values()] == [
        (8, 6),
        (8, 9),
        (6, 6),
        (8, 6),
        (4, 6),
    ]
    annotations, points = blocks["/idsunfold/pt"]
    assert points[0, :3].tolist() == [12.5, 2.5, 2.5]
    assert_close(points[:, 3:].T, [RESULT.values, RESULT.errors, RESULT.errors])
    assert_close(
        annotations["ErrorBreakdown"][1]["systematic/=scale"]["dn"], RESULT.shifts["=scale"][1, 1]
    )


def yoda_annotations(result, path, name="pt"):
    ids.export({name: result}, path, format="yoda")
    lines = path.read_text().splitlines()
    inner = "\n".join(lines[1 : lines.index("---")])
    # YODA's reader looks for these anywhere in a line.
    assert not any(word in inner for word in ("BEGIN ", "END "))
    assert max(map(ord, inner)) <= 0xFFFF
    return yaml.safe_load(inner)


def test_yoda_correlates_the_systematics_and_nothing_else(tmp_path):
    data, response = CASE.inputs
    systematics = {n: ids.Luminosity(0.1) for n in ("final state", "final State", "uncorrected")}
    options = {"backgrounds": {"top": data * 0.1}, "systematics": systematics, "toys": 20}
    result = ids.unfold(data, response, **options)
    names = list(yoda_annotations(result, tmp_path / "out.yoda")["ErrorBreakdown"][0])
    uncorrelated = [name for name in names if "stat" in name or "uncor" in name]
    assert sorted(uncorrelated) == ["stat/background/top", "stat/data", "stat/response"]
    assert len(names) == 6


@pytest.mark.parametrize("label", ["END CAP", "BEGIN x", "𝜇 😀", 'é "a" \\', "x" * 1100])
def test_yoda_takes_any_label(tmp_path, label):
    axis = hist.axis.Variable(CASE.edges, label=label)
    data, response = histogram(CASE.data, axis), ids.Response(histogram(CASE.matrix, axis, axis))
    result = quiet(ids.unfold, data, response, systematics={label: ids.Luminosity(0.1)}, toys=0)
    annotations = yoda_annotations(result, tmp_path / "out.yoda", label)
    assert annotations["XLabel"] == label
    assert f"systematic/{label}" in annotations["ErrorBreakdown"][0]


def test_refusals(command, tmp_path):
    source = tmp_path / "out.root"
    ids.write_root(source, RESULT)
    assert (
        "format must be one of"
        in command("export", source, "--format", "xls", "-o", tmp_path / "a")[2]
    )
    assert (
        "is also an input"
        in command("export", source, "--format", "csv", "-o", source, "--force")[2]
    )
