"""A constant keeps its meaning beside branches whose names start with its own."""

import numpy as np
import pytest
import uproot

import idsunfold as ids


@pytest.mark.parametrize(
    ("cut", "count"),
    [("passed == true", 2), ("default(absent, true) && passed", 2), ("true.pt > pi", 1)],
)
def test_true_beside_true_pt(tmp_path, cut, count):
    branches = {"passed": [True, True, False], "true_pt": [1.0, 2, 4], "pi_pt": [9.0, 9, 9]}
    with uproot.recreate(tmp_path / "a.root") as file:
        file.mktree("events", {name: np.array(own) for name, own in branches.items()})
    with uproot.recreate(tmp_path / "b.root") as file:
        file.mktree("events", {name: np.array([False]) for name in (*branches, "absent")})
    assert ids.fill_hist(tmp_path / "?.root", "true_pt", bins=[0, 5], cut=cut).sum().value == count
