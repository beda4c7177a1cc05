"""Each declared option is an argument, a flag and a key, and reaches the stored result."""

import inspect
import re
from dataclasses import asdict
from typing import get_args

import pytest
from helpers import quiet, toy

import idsunfold as ids
from idsunfold.io.format import result_file
from idsunfold.options import INPUT_OPTIONS, OPTIONS, STORED_OPTIONS, Options
from idsunfold.results.result import provenance_of
from idsunfold.studies.experiments import Laboratory

CASE = toy()
#: The arguments of `unfold` that are objects, which a flag or a key cannot simply hold.
OBJECTS = {"data", "response", "method", "backgrounds", "covariance", "systematics", "executor"}


def unusual(name):
    """A value that is not the default."""
    option = OPTIONS[name]
    if option.kind is bool:
        return not option.default
    if option.kind in (int, float):
        return (option.default or 0) + 2
    return next(choice for choice in get_args(option.kind) if choice != option.default)


UNUSUAL = {name: unusual(name) for name in STORED_OPTIONS}


def assert_all_arrived(result):
    inputs = provenance_of(result).inputs
    assert asdict(inputs.options) == UNUSUAL
    assert inputs.excluded.nonzero()[0].tolist() == [3]
    assert "systematic/method" in result.covariances


@pytest.fixture
def inputs(tmp_path):
    path = tmp_path / "in.root"
    ids.write_root(path, {"data": CASE.inputs[0], "response": CASE.response})
    return path


def test_unfold_has_the_declared_options_and_explains_them():
    parameters = inspect.signature(ids.unfold).parameters
    defaults = {name: p.default for name, p in parameters.items() if name not in OBJECTS}
    assert defaults == {name: option.default for name, option in OPTIONS.items()}
    assert set(OPTIONS) <= set(re.findall(r"^\w+$", inspect.getdoc(ids.unfold), re.MULTILINE))
    assert set(OPTIONS) - set(STORED_OPTIONS) == {"exclude", "closure"}


def test_every_argument_reaches_the_result():
    mask = [n == 3 for n in range(len(CASE.data) + 2)]
    assert_all_arrived(quiet(ids.unfold, *CASE.inputs, exclude=mask, closure=True, **UNUSUAL))


def test_every_flag_reaches_the_stored_result(command, inputs, tmp_path):
    flags = ["--data", f"{inputs}:data", "--response", f"{inputs}:response"]
    for name, value in {**UNUSUAL, "exclude": 3, "closure": True}.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            flags.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            flags += [f"--{flag}", value]
    status, _, errors = command("unfold", *flags, "-o", tmp_path / "out.root")
    assert status == 0, errors
    assert_all_arrived(ids.read_result(tmp_path / "out.root"))


@pytest.mark.parametrize("layout", ["spectra: {x: {%s}}", "defaults: {%s}\nspectra: {x: }"])
def test_every_key_reaches_the_stored_result(inputs, tmp_path, layout):
    keys = {"file": inputs.name, "data": "data", "response": "response"}
    keys |= {**UNUSUAL, "exclude": 3, "closure": True}
    text = layout % ", ".join(f"{key}: {value}" for key, value in keys.items())
    (tmp_path / "a.yaml").write_text(f"version: 1\noutput: out.root\n{text}\n", "utf-8")
    quiet(ids.run_analysis, tmp_path / "a.yaml")
    assert_all_arrived(ids.read_result(tmp_path / "out.root"))


@pytest.mark.parametrize("name", [name for name in INPUT_OPTIONS if name in STORED_OPTIONS])
def test_the_studies_take_every_option_of_the_inputs(name):
    laboratory = quiet(Laboratory.of, *CASE.inputs, 0, {name: UNUSUAL[name]})
    assert getattr(laboratory.unfolder.inputs.options, name) == UNUSUAL[name]


def test_a_study_refuses_an_unknown_option():
    with pytest.raises(TypeError, match="fake_methods"):
        ids.tune(*CASE.inputs, fake_methods="bin")


def test_a_result_that_is_older_than_an_option_opens_with_its_default(tmp_path, monkeypatch):
    """`seed` plays the newer option, which the writer does not know yet."""
    result = quiet(ids.unfold, *CASE.inputs, toys=0, seed=5, fake_method="bin")
    older = asdict(provenance_of(result).inputs.options)
    del older["seed"]
    with monkeypatch.context() as patch:
        patch.setattr(result_file, "asdict", lambda options: older)
        ids.write_root(tmp_path / "old.root", result)
    with pytest.raises(ids.UnfoldingError, match="seed"):
        ids.read_result(tmp_path / "old.root")
    monkeypatch.setattr(result_file, "_IN_EVERY_FORMAT", tuple(older))
    stored = provenance_of(ids.read_result(tmp_path / "old.root")).inputs.options
    assert stored == Options(toys=0, fake_method="bin")
