"""The README and the manual say what the code does."""

import ast
import inspect
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import DATA, PROJECT

import idsunfold as ids

PAGES = {
    path.name: path.read_text("utf-8")
    for path in [PROJECT / "README.md", *PROJECT.glob("docs/*.md")]
}
#: test_recipes.py makes the files that the recipes read.
NOT_RUN_HERE = ("performance.md", "recipes.md")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("beside_the_examples")
@pytest.mark.parametrize(
    "page", [p for p in sorted(PAGES) if blocks(p, "python") and p not in NOT_RUN_HERE]
)
def test_python_examples_run(page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert any(isinstance(value, ids.Result | ids.Response) for value in names.values())


@pytest.mark.usefixtures("beside_the_examples")
def test_the_readmes_first_command_runs():
    """tests/workflow runs the whole analysis."""
    first, _, analysis = blocks("README.md", "sh")
    assert analysis.endswith(blocks("whole-analysis.md", "sh")[0])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = first.removeprefix("pip install . && ")
    subprocess.run(["bash", "-ec", script], env=os.environ | {"PATH": path}, check=True)
    for name in ("unfolded.png", "unfolded.root"):
        assert Path(name).stat().st_size > 1000


def test_ci_runs_the_readmes_test_command():
    assert blocks("README.md", "sh")[1] in (PROJECT / ".ci/run").read_text()


def test_calls_in_tables_fit_the_signatures():
    snippets = re.findall(r"`(ids\.[\w.]+\(.*?\))`", "".join(PAGES.values()))
    assert len(snippets) > 60
    for snippet in snippets:
        for call in ast.walk(ast.parse(snippet)):
            if isinstance(call, ast.Call) and ast.unparse(call.func).startswith("ids."):
                signature = inspect.signature(eval(ast.unparse(call.func)))
                signature.bind(*call.args, **{keyword.arg: None for keyword in call.keywords})


def test_every_public_name_is_taught_and_listed():
    taught = "".join(text for name, text in PAGES.items() if name != "api.md")
    for name in ids.__all__:
        assert re.search(rf"(ids\.|`){name}\b", taught), name
        assert re.search(rf":: {name}\b", PAGES["api.md"]), name
    assert all(f"ids.plot.{name}(" in taught for name in ids.plot.__all__)


def test_generated_pages_are_current():
    generator = runpy.run_path(str(PROJECT / "docs/generate.py"))
    for page in generator["PAGES"]:
        assert PAGES[page] == generator["current"](page), "run python docs/generate.py"
