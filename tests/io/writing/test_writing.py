import json
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
import uproot
from helpers import DATA, assert_close, assert_same_result, histogram, quiet, toy

import idsunfold as ids


@pytest.fixture(scope="module")
def result():
    data, response = toy().inputs
    backgrounds = {"t/tbar: all;1": data * 0.1, "t_tbar_ all_1": data * 0.05, "Wγ": data * 0.01}
    return ids.unfold(
        data, response, ids.IDS.general(iterations=3), backgrounds=backgrounds, toys=20
    )


@pytest.mark.parametrize("name", ["out.root", "résultat final: 2.root"])
def test_round_trip(result, tmp_path, name):
    ids.write_root(tmp_path / name, result)
    assert_same_result(ids.read_result(tmp_path / name), result)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_round_trip_with_flow_bins(tmp_path):
    case = toy()
    matrix, data = (histogram(values, flow=True) for values in (case.matrix, case.data))
    result = quiet(ids.unfold, data, ids.Response(matrix), flow=True, toys=10)
    ids.write_root(tmp_path / "out.root", result)
    assert_same_result(ids.read_result(tmp_path / "out.root"), result)
    with uproot.open(tmp_path / "out.root") as file:
        assert_close(file["covariance"].values(flow=True), result.covariance, 0)


def test_the_file_holds_plain_objects(result, tmp_path):
    ids.write_root(tmp_path / "out.root", result)
    with uproot.open(tmp_path / "out.root") as file:
        assert set(file.classnames().values()) == {"TH1D", "TH2D", "TObjString", "TDirectory"}
        assert_close(file["unfolded"].errors(), result.errors, 1e-15)
        assert_close(
            file["covariances/background/Wγ"].values(), result.covariances["background/Wγ"]
        )
        assert len(file["covariance"].member("fSumw2")) == 0
        metadata = json.loads(str(file["metadata"]))
    assert metadata["settings"]["lambda_l"] == "inf"
    assert (metadata["format_version"], metadata["seed"]) == (3, 0)


def test_an_existing_file_is_kept_unless_overwritten(result, tmp_path):
    path = tmp_path / "out.root"
    path.write_text("precious")
    with pytest.raises(ids.UnfoldingError, match=r"already exists.*overwrite=True"):
        ids.write_root(path, result)
    with pytest.raises(ids.UnfoldingError, match="not a ROOT file"):
        ids.write_root(path, result, directory="a", overwrite=True)
    assert path.read_text() == "precious"
    ids.write_root(path, result, overwrite=True)
    assert_same_result(ids.read_result(path), result)


def test_directories_are_added_and_replaced_one_at_a_time(result, tmp_path):
    path, other = tmp_path / "out.root", ids.unfold(*toy(seed=2).inputs, toys=5)
    ids.write_root(path, result, directory="jets/pt")
    assert_same_result(ids.read_result(path), result)
    ids.write_root(path, result, directory="eta")
    with pytest.raises(ids.UnfoldingError, match="already has 'eta'"):
        ids.write_root(path, other, directory="eta")
    ids.write_root(path, other, directory="eta", overwrite=True)
    assert_same_result(ids.read_result(path, directory="jets/pt"), result)
    assert_same_result(ids.read_result(f"{path}:eta"), other)
    with uproot.open(path) as file:
        assert "eta/covariances/background" not in file
    with pytest.raises(ids.UnfoldingError, match="directories 'jets/pt', 'eta': name one"):
        ids.read_result(path)


def test_a_write_that_runs_out_of_space_leaves_the_old_file_whole(tmp_path):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    path, source = tmp_path / "out.root", DATA / "simple.root"
    path.write_text("precious")
    arguments = ["--data", f"{source}:data", "--response", f"{source}:matrix", "--toys", "9"]
    run = subprocess.run(
        [sys.executable, "-B", "-m", "idsunfold", "unfold", *arguments, "-o", path, "--force"],
        preexec_fn=small_disk,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 1
    assert "could not be written" in run.stderr
    assert "Traceback" not in run.stderr
    assert path.read_text() == "precious"
    assert list(tmp_path.iterdir()) == [path]


def test_files_that_are_not_results_are_refused(result, tmp_path):
    with pytest.raises(ids.UnfoldingError, match="not an idsunfold result"):
        ids.read_result(DATA / "simple.root")
    path = tmp_path / "out.root"
    ids.write_root(path, result)
    with uproot.update(path) as file:
        del file["refolded"]
    with pytest.raises(ids.UnfoldingError, match="incomplete: 'refolded' is missing"):
        ids.read_result(path)
    with uproot.update(path) as file:
        file["metadata"] = json.dumps({"content": "result", "format_version": 99})
    with pytest.raises(ids.UnfoldingError, match=r"format version 99.*upgrade"):
        ids.read_result(path)


def test_the_shipped_examples_are_what_the_generator_makes(tmp_path):
    *paths, analysis = ids.write_examples(tmp_path)
    assert analysis.read_text() == (DATA / analysis.name).read_text()
    for path in paths:
        for key in ("data", "matrix", "truth", "reco", "expected"):
            made, shipped = (ids.read_hist(f"{p}:{key}") for p in (path, DATA / path.name))
            np.testing.assert_allclose(made.values(), shipped.values(), rtol=1e-12)
