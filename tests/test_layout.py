"""The tree keeps its order: data flow one way, and imports point only back."""

import ast
import re
import subprocess
import sys

import pytest
from helpers import PROJECT

import idsunfold as ids

SOURCE = PROJECT / "src" / "idsunfold"
#: Each layer may use the ones before it, and their libraries.
LAYERS = {
    "core": {"numpy", "scipy"},
    "model": {"hist", "boost_histogram"},
    "analysis": {"threadpoolctl"},
    "studies": set(),
    "io": {"uproot", "awkward", "yaml", "hepdata_lib"},
    "plot": {"matplotlib", "mplhep", "jinja2", "markupsafe"},
    "cli": {"typer", "pydantic", "pydantic_core", "distributed"},
}
#: The one lazy call against the order, behind every `plot` method.
EXCEPTION = ("model/tables.py", "plot")


def imports(path):
    """What a module imports when it runs."""
    tree = ast.parse(path.read_text("utf-8"))
    tree.body = [
        n
        for n in tree.body
        if not (isinstance(n, ast.If) and ast.unparse(n.test) == "TYPE_CHECKING")
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_up(layer):
    order = list(LAYERS)
    libraries = set().union(*(LAYERS[name] for name in order[: order.index(layer) + 1]))
    paths = list((SOURCE / layer).rglob("*.py"))
    assert paths
    for path in paths:
        for name in imports(path):
            package, *parts = name.split(".")
            if package != "idsunfold":
                assert package in libraries | sys.stdlib_module_names, f"{path} imports {name}"
            elif not parts or parts[0] in ids.__all__:
                assert layer == "cli", f"{path} imports through the top level"
            elif (
                parts[0] in LAYERS and (path.relative_to(SOURCE).as_posix(), parts[0]) != EXCEPTION
            ):
                assert order.index(parts[0]) <= order.index(layer), f"{path} imports {name}"


def test_only_a_methods_own_files_know_it():
    """IDS is the default and the subject of the paper's scans, so others may name it."""
    for path in SOURCE.rglob("*.py"):
        if path.parent.name not in ("methods", "core"):
            assert not [
                n
                for n in imports(path)
                if re.search(r"\.(bayes|svd|tikhonov|inversion|bin_by_bin)\b", n)
            ], path


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import idsunfold; idsunfold.unfold, idsunfold.tune", {"matplotlib", "uproot", "awkward"}),
        ("import idsunfold.cli.app", {"numpy", "pydantic", "rich"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, unwanted):
    run = subprocess.run(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert not unwanted & set(run.stdout.split())


def test_every_public_name_loads():
    assert all(getattr(ids, name).__name__ == name for name in ids.__all__)
