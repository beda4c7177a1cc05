"""What batch jobs leave: empty trees, and files that hadd merges."""

import hist
import numpy as np
import pytest
import uproot
from helpers import assert_close, assert_same_response, quiet, toy

import idsunfold as ids

pytestmark = pytest.mark.root


def merged(root, folder, *contents, name="sum.root"):
    merger = root.TFileMerger(False, False)
    merger.OutputFile(str(folder / name))
    for number, content in enumerate(contents):
        if not isinstance(path := content, str):
            ids.write_root(path := str(folder / f"{number}.root"), content)
        merger.AddFile(path, False)
    assert merger.Merge()
    return str(folder / name)


@pytest.mark.parametrize("directory", ["", "pt"])
def test_added_results_are_refused(root, tmp_path, directory):
    results = [quiet(ids.unfold, *toy(seed).inputs, toys=20) for seed in (1, 2)]
    path = merged(root, tmp_path, *({directory: r} if directory else r for r in results))
    for read in (ids.read_result, ids.read_response):
        with pytest.raises(ids.UnfoldingError, match=r"hadd.*own directory"):
            read(f"{path}:{directory}" if directory else path)


def test_results_in_their_own_directories_survive(root, tmp_path):
    results = {f"s{seed}": quiet(ids.unfold, *toy(seed).inputs, toys=20) for seed in (1, 2)}
    path = merged(root, tmp_path, *({name: result} for name, result in results.items()))
    for name, result in results.items():
        assert_close(ids.read_result(path, directory=name).covariance, result.covariance)


@pytest.mark.parametrize("replicas", [0, 3])
@pytest.mark.parametrize("bins", [[0, 1, 2], [0, 1, np.inf], hist.axis.IntCategory([1, 0])])
def test_responses_add_up_with_parts_that_have_no_match(root, tmp_path, replicas, bins):
    reco, truth = [0, None, 0, 1, 1, None, 1], [None, 1, 0, 0, 1, 0, -3]

    def part(rows):
        options = {"event_id": np.arange(7)[rows], "replicas": replicas}
        return ids.response_from_arrays(reco[rows], truth[rows], reco_bins=bins, **options)

    path = merged(root, tmp_path, *(part(slice(*ends)) for ends in ((0, 2), (2, 4), (4, 7))))
    assert_same_response(ids.read_response(path), part(slice(7)))


def test_the_warnings_of_every_part_are_kept(root, tmp_path):
    parts = [
        quiet(ids.response_from_arrays, [0.5, x], [0.5, 0.5], reco_bins=[0, 1])
        for x in (0.5, np.nan, 0.5)
    ]
    response = ids.read_response(merged(root, tmp_path, *parts))
    assert "NaN" in "".join(quiet(ids.unfold, ([9], [0, 1]), response, toys=0).warnings)


def test_a_tree_without_branches(root, tmp_path):
    with uproot.recreate(tmp_path / "job_1.root") as file:
        file.mktree("t", {"x": np.array([0.5, 1.5, 1.5])})
    with root.TFile.Open(str(tmp_path / "job_0.root"), "recreate") as file:
        file.WriteObject(root.TTree("t", "t"), "t")
    filled = ids.fill_hist(f"{tmp_path}/job_*.root", "x", bins=[0, 1, 2])
    assert filled.values().tolist() == [1, 2]
    assert "0 branches" in str(ids.list_objects(tmp_path / "job_0.root"))
