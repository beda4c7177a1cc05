import numpy as np
import pytest
import uproot
from helpers import DATA, PUBLIC, assert_close, needs_public, toy
from matplotlib.image import imread

import idsunfold as ids

SIMPLE = ["--data", f"{DATA}/simple.root:data", "--response", f"{DATA}/simple.root:matrix"]


def test_it_gives_what_python_gives(command, tmp_path):
    case, source, out = toy(), tmp_path / "in.root", tmp_path / "out.root"
    top = case.hist("data") * 0.1
    with uproot.recreate(source) as file:
        file.update(
            {n: case.hist(n) for n in ("data", "matrix", "truth", "reco")} | {"mc/top": top}
        )
    status, table, errors = command(
        *("unfold", "--data", f"{source}:data", "--response", f"{source}:matrix"),
        *("--truth", f"{source}:truth", "--reco", f"{source}:reco"),
        *("--background", f"{source}:mc/top", "--preset", "general", "--iterations", 3),
        *("--lambda-l", "inf", "--lambda-s", 2, "--toys", 40, "--seed", 7),
        *("--plot", tmp_path / "out.png", "-o", out),
    )
    method = ids.IDS.general(iterations=3, lambda_s=2)
    expected = ids.unfold(*case.inputs, method, backgrounds={"top": top}, toys=40, seed=7)
    assert (status, errors) == (0, "")
    assert table.strip() == str(expected)
    written = ids.read_result(out)
    assert_close(written.covariance, expected.covariance)
    assert written.data.source == f"{source}:data"
    assert imread(tmp_path / "out.png").std() > 0


def test_warnings_go_to_standard_error(command, tmp_path):
    status, table, errors = command("unfold", *SIMPLE, "--toys", 0, "-o", tmp_path / "out.root")
    assert status == 0
    assert "Warning: With toys=0" in errors
    assert "toys=0" not in table


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--truth", "nowhere.root:truth"], "nowhere.root does not exist"),
        (["--truth", f"{DATA}/simple.root:trut"], "Did you mean 'truth'"),
        (["--lambda-s", "-1"], "lambda_s must be a number of 0 or more"),
        (["--preset", "best"], "simple, general"),
        (["--plot", "out.doc"], "End it in .png"),
        (["--plot", "no/folder/out.png"], "does not exist"),
        (["-o", f"{DATA}/simple.root", "--force"], "is also an input"),
        (["--background", f"{DATA}/simple.root:reco"] * 2, "given twice"),
    ],
)
def test_bad_input_gives_one_message_and_no_file(command, tmp_path, arguments, message):
    status, table, errors = command("unfold", *SIMPLE, "-o", tmp_path / "out.root", *arguments)
    assert (status, table) == (1, "")
    assert errors.startswith("Error: ")
    assert message in errors
    assert not list(tmp_path.iterdir())


def test_output_is_kept_without_force(command, tmp_path):
    out = tmp_path / "out.root"
    out.write_text("precious")
    assert "--force" in command("unfold", *SIMPLE, "-o", out)[2]
    assert out.read_text() == "precious"
    assert command("unfold", *SIMPLE, "--toys", 5, "-o", out, "--force")[0] == 0
    assert ids.read_result(out).toys == 5
    assert command("example", tmp_path)[0] == 0
    assert "already exists" in command("example", tmp_path)[2]


@needs_public
def test_the_published_atlas_result(command, tmp_path):
    source, out = PUBLIC / "atlas-w-lepton-pt.root", tmp_path / "out.root"
    status, _, _ = command(
        *("unfold", "--data", f"{source}:dataCorrected", "--response", f"{source}:mig_hist"),
        *("--iterations", 3, "--lambda-u", 0, "--lambda-m", 0, "--toys", 40_000, "-o", out),
    )
    assert status == 0
    result = ids.read_result(out)
    theirs = ids.read_hist(f"{source}:unfolded_data4")
    np.testing.assert_allclose(result.values, theirs.values(), rtol=1e-6)
    # 40,000 toys give each error to 0.35%.
    errors = np.sqrt(result.covariances["data"].diagonal())
    np.testing.assert_allclose(errors, np.sqrt(theirs.variances()), rtol=0.015)
