"""A program that was written against a release keeps working."""

import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.parametrize("release", sorted(HERE.glob("*.txt")), ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone(release):
    released = set(release.read_text("utf-8").splitlines())
    assert {"name unfold", "flag unfold --data", "key defaults.toys"} <= released
    assert sorted(released - runpy.run_path(str(HERE / "surface.py"))["surface"]()) == []
