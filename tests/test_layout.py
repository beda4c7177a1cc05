"""What import-linter, which keeps the order of the folders, cannot see."""

import ast
import re
import subprocess
import sys
from collections import Counter

import pytest
from helpers import PROJECT

import idsunfold as ids

SOURCE = PROJECT / "src" / "idsunfold"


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


def test_only_a_methods_own_files_know_it():
    """IDS is the default and the subject of the paper's scans, so others may name it."""
    for path in SOURCE.rglob("*.py"):
        if path.relative_to(SOURCE).parts[0] not in ("methods", "core"):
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


def test_no_class_name_has_two_meanings():
    names = Counter(
        node.name
        for path in SOURCE.rglob("*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
