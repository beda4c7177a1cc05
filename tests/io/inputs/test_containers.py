"""One problem, stored by real ROOT in each container, gives one result."""

import shutil

import numpy as np
import pytest
import uproot
from helpers import (
    REFERENCE,
    assert_close,
    assert_same_hist,
    assert_same_result,
    central,
    histogram,
    quiet,
)
from problems import RECO, TRUTH, WIDE_BINS, events, wide_points

import idsunfold as ids
from idsunfold.io.inputs.readers import multidimensional
from idsunfold.results.result import provenance_of

METHOD = ids.IDS(iterations=2, lambda_s=1)
PROBLEMS = {"1d": (1, False), "1d_weighted": (1, True), "2d_weighted": (2, True), "3d": (3, False)}


def expected(problem, **options):
    """The same events through hist, without any file."""
    ndim, weighted = PROBLEMS[problem]
    e, reco, truth = events(weighted), RECO[:ndim], TRUTH[:ndim]

    def filled(edges, points, chosen):
        empty = histogram(np.zeros([len(a) - 1 for a in edges]), *edges)
        return empty.fill(*points[chosen].T, weight=e.weight[chosen])

    pairs = np.hstack([e.reco[:, :ndim], e.truth[:, :ndim]])
    response = ids.Response(
        filled(reco + truth, pairs, e.found & e.generated),
        truth=filled(truth, e.truth[:, :ndim], e.generated),
        reco=filled(reco, e.reco[:, :ndim], e.found),
    )
    data = histogram(np.histogramdd(e.data[:, :ndim], reco)[0], *reco)
    return quiet(ids.unfold, data, response, METHOD, toys=20, **options)


def unfolded(directory, matrix, **spectra):
    response = ids.read_response(
        f"{directory}/{matrix}", **{n: f"{directory}/{k}" for n, k in spectra.items()}
    )
    return quiet(ids.unfold, ids.read_hist(f"{directory}/data"), response, METHOD, toys=20)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_container_gives_one_result(containers, problem, tmp_path):
    directory, right = f"{containers}:{problem}", expected(problem)
    kinds = ["THnSparseD", "THnSparseF", "THnD", "THnF", *["D", "F"] * problem.startswith("1d")]
    results = {
        **{
            kind: unfolded(directory, f"matrix_{kind}", truth="truth", reco="reco")
            for kind in kinds
        },
        "turned": unfolded(directory, "sparse_turned", truth="sparse_truth", reco="reco"),
        "stored": unfolded(directory, "roounfold"),
    }
    for kind, result in results.items():
        assert_close(result.values, right.values, 1e-5 if kind.endswith("F") else 1e-9)
        for axis, edges in zip(result.hist.axes, TRUTH, strict=False):
            np.testing.assert_array_equal(axis.edges, edges)
        if not kind.endswith("F"):
            assert_close(result.covariance, right.covariance)
    by_fractions = unfolded(directory, "matrix_THnD", efficiency="efficiency", purity="purity")
    assert_close(by_fractions.values, right.values)
    assert_close(
        by_fractions.response.efficiency.variances(), right.response.efficiency.variances()
    )

    ids.write_root(tmp_path / "out.root", results["stored"])
    assert_same_result(ids.read_result(tmp_path / "out.root"), results["stored"])
    with uproot.open(tmp_path / "out.root") as file:
        assert file["unfolded"].classname == f"TH{problem[0]}D"
        assert_close(file["unfolded"].values(), right.values)


def test_a_stored_responses_overflow_setting(containers):
    result = unfolded(f"{containers}:1d", "roounfold_overflow")
    assert_close(result.values, expected("1d", flow=True).values)
    without = quiet(ids.unfold, result.data, result.response, METHOD, flow=False, toys=0)
    assert_close(without.values, expected("1d").values)


def test_a_version_3_response_includes_its_fakes_once():
    file = REFERENCE / "reference.root"
    response = ids.read_response(f"{file}:objects/response_v3")
    result = ids.unfold(ids.read_hist(f"{file}:fakes/data"), response, fake_method="bin", toys=0)
    assert_close(result.values, ids.read_hist(f"{file}:fakes/expected_1").values())


def test_spectra_replace_a_stored_responses_own_or_must_agree(containers):
    stored, truth = f"{containers}:1d/roounfold", ids.read_hist(f"{containers}:1d/truth")
    assert_close(ids.read_response(stored, truth=truth * 2).truth.values(), 2 * truth.values())
    with pytest.raises(ids.UnfoldingError, match="truth and misses contradict"):
        ids.read_response(stored, misses=truth)
    with pytest.raises(ids.UnfoldingError, match="Leave truth_axis"):
        ids.read_response(stored, truth_axis="x")


def test_sparse_coordinates_wider_than_64_bits(containers):
    with uproot.open(containers) as file:
        cells = multidimensional.read_sparse(file["wide"])
    right = np.clip(np.floor(wide_points()) + 1, 0, np.add(WIDE_BINS, 1))
    np.testing.assert_array_equal(cells.places.T, right)


@pytest.mark.parametrize("key", ["TMatrixD", "TMatrixDSym", "TMatrixF", "TMatrixFSym", "TH2D"])
def test_covariance_containers(containers, key):
    data = ids.read_hist(f"{containers}:1d/data")
    right = np.outer(*[np.sqrt(data.values())] * 2) * 0.4 ** np.abs(
        np.subtract.outer(*[range(6)] * 2)
    )
    response = ids.read_response(f"{containers}:1d/roounfold")
    result = ids.unfold(data, response, covariance=ids.read_hist(f"{containers}:{key}"), toys=0)
    assert_close(provenance_of(result).inputs.covariance, right, 1e-6 if "F" in key else 1e-12)
    assert ids.read_hist(f"{containers}:oblong").values().tolist() == [[0, 0, 5], [0, 0, 0]]


@pytest.mark.parametrize("key", ["TVectorD", "TVectorF", "column", "row"])
def test_vectors_are_spectra_of_counts(containers, key):
    read, right = (ids.read_hist(f"{containers}:{k}") for k in (f"other/{key}", "1d/data"))
    np.testing.assert_array_equal(read.view(), right.view())
    placed = ids.read_hist(f"{containers}:other/{key}", binning=f"{containers}:1d/data")
    assert placed.axes == right.axes


@pytest.mark.parametrize(
    ("key", "base", "left_out"),
    [
        ("Banded", "1d/data", "fBand"),
        ("Grandchild", "1d/data", "fBand, fExposure"),
        ("list/Grandchild", "1d/data", "fBand, fExposure"),
        ("Tagged", "1d/matrix_F", "lab::Tag"),
    ],
)
def test_a_derived_class_is_read_as_its_base(containers, key, base, left_out):
    with pytest.warns(ids.UnfoldingWarning, match=f"read as its base.*are: {left_out}.$"):
        read = ids.read_hist(f"{containers}:derived/{key}")
    assert_same_hist(read, ids.read_hist(f"{containers}:{base}"))
    assert "of a lab::" in read.source


def test_derived_classes_that_add_nothing_or_share_a_list(containers):
    directory = f"{containers}:derived"
    assert_same_hist(ids.read_hist(f"{directory}/Bare"), ids.read_hist(f"{directory}/cube"))
    assert ids.read_hist(f"{directory}/list/after").values().sum() == 50
    with uproot.open(containers) as file, pytest.warns(ids.UnfoldingWarning, match="fExposure"):
        assert ids.read_hist(file["derived/Grandchild"]).values().sum() == 900


def test_an_axis_that_got_fewer_bins_before_filling(containers):
    right = np.histogramdd(events().data[:, :2], [RECO[0], np.linspace(0, 8, 6)])[0]
    read = ids.read_hist(f"{containers}:other/shortened")
    assert_close(read.values(), right, 0)
    assert_close(read.variances(), right, 0)


@pytest.mark.parametrize("efficiency", ["efficiency", "points"])
def test_graphs_as_efficiency_and_purity(containers, efficiency):
    graphs = {"efficiency": f"other/{efficiency}", "purity": "other/purity"}
    response = ids.read_response(
        f"{containers}:1d/matrix_D", **{name: f"{containers}:{key}" for name, key in graphs.items()}
    )
    right = expected("1d")
    assert_close(central(right.data, response, METHOD), right.values)
    # Half of a Clopper-Pearson interval is a little wider than the binomial error.
    ratio = np.sqrt(response.efficiency.variances() / right.response.efficiency.variances())
    assert ((ratio > 1) & (ratio < 1.1)).all()


def test_a_graph_has_no_points_for_empty_bins(containers):
    source = f"{containers}:other/gaps"
    own = ids.read_hist(source)
    assert (own.values().tolist(), own.axes[0].edges.tolist()) == ([0.75, 0, 0.2], [0, 2, 4, 5])
    placed = ids.read_hist(source, binning=f"{containers}:1d/truth")
    assert placed.values().tolist() == [0.75, 0, 0.2, 0]
    with pytest.raises(ids.UnfoldingError, match="do not each match"):
        ids.read_hist(source, binning=f"{containers}:1d/reco")


@pytest.mark.parametrize(("key", "spectra"), [("null_truth", ["reco"]), ("null_both", [])])
def test_a_stored_response_with_a_null_spectrum_keeps_the_matrixs_edges(containers, key, spectra):
    read = ids.read_response(f"{containers}:other/{key}")
    right = ids.read_response(
        f"{containers}:1d/matrix_D", **{name: f"{containers}:1d/{name}" for name in spectra}
    )
    for part in ("matrix", "truth", "reco"):
        assert_same_hist(getattr(read, part), getattr(right, part))


def test_lists_cycles_and_awkward_names(containers, tmp_path):
    path = tmp_path / "run 12:30" / "données: été.root"
    path.parent.mkdir()
    shutil.copy(containers, path)
    inside, right = f"{path}:tâche 1/output/jets/pt: all", ids.read_hist(f"{containers}:1d/data")
    for source in (f"{inside}/data", f"{path}:cycled", f"{path}:/cycled;2"):
        assert_close(ids.read_hist(source).values(), right.values(), 0)
    matrix = ids.read_hist(f"{containers}:1d/matrix_D").values()
    assert_close(ids.read_response(f"{inside}/matrix_THnSparseD").matrix.values(), matrix, 0)
    assert_close(ids.read_response(f"{path}:cycled;1").matrix.values(), matrix, 0)


def test_uproot_objects(containers):
    with uproot.open(containers) as file:
        matrix = file["1d/matrix_D"].values()
        assert_close(ids.read_hist(file["1d/matrix_THnD"]).values(), matrix, 0)
        assert_close(ids.read_response(file["1d/roounfold"]).matrix.values(), matrix, 0)
        assert_close(
            ids.Response(file["1d/matrix_D"], truth=file["1d/truth"]).matrix.values(), matrix, 0
        )


@pytest.mark.parametrize(
    ("read", "key", "message"),
    [
        (ids.read_hist, "1d/dtaa", "Did you mean '1d/data'"),
        (ids.read_hist, "sparse_truth", "Did you mean '1d/sparse_truth'"),
        (ids.read_hist, "cycled;3", "no object 'cycled;3'"),
        (ids.read_hist, "1d/data/more", "no object"),
        (ids.read_hist, "", "whole file. Name an object"),
        (ids.read_hist, "1d", "directory. Name an object"),
        (ids.read_hist, "tâche 1/output", "is a TList"),
        (ids.read_hist, "canvas", "is a TCanvas.*take the histogram out"),
        (ids.read_hist, "profile", "holds means"),
        (ids.read_hist, "derived/Means", "is a lab::Means, which cannot be read"),
        (ids.read_hist, "other/spoilt", "changed after it was booked"),
        (ids.read_hist, "other/points", "do not mark out bins"),
        (ids.read_hist, "numbers/detector", "Pass it as binning"),
        (ids.read_response, "other/efficiency", "has one axis"),
        (ids.read_hist, "1d/roounfold", "read_response"),
        (ids.read_hist, "huge", "axes and select.*without making it dense"),
        (ids.read_response, "huge", "40,000 bins, and the limit is 11,000"),
        (ids.read_response, "wide", "the limit is 11,000"),
        (ids.read_response, "cycled", "cycled;1 is a RooUnfoldResponse"),
    ],
)
def test_refusals(containers, read, key, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        read(f"{containers}:{key}")


def test_damaged_files(containers, tmp_path):
    path, whole = tmp_path / "bad.root", containers.read_bytes()
    with uproot.open(containers) as file:
        key = file.key("1d/matrix_D")
        start = key.fSeekKey + key.fKeylen + 12
    scrambled = whole[:start] + bytes(60) + whole[start + 60 :]
    for content, message in [
        (b"", "not a ROOT file"),
        (b"<html>Not found</html>", "not a ROOT file"),
        *((whole[:cut], "truncated") for cut in (20, 300, len(whole) // 2, len(whole) - 5)),
        (scrambled, "damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ids.UnfoldingError, match=message):
            ids.read_hist(f"{path}:1d/matrix_D")


def test_ls(containers, command):
    items = {item.key: item for item in ids.list_objects(containers)}
    assert items["1d/data"][1:] == ("TH1D", "6 in [0, 8]", 900)
    assert items["2d_weighted/roounfold"].binning.startswith(
        "reco 6 in [0, 8] × 3 in [0, 8]; truth 4"
    )
    assert (
        items["tâche 1/output/jets/pt: all/matrix_THnSparseD"].total == items["1d/matrix_D"].total
    )
    assert (items["cycled"].classname, items["cycled;1"].classname) == ("TH1D", "RooUnfoldResponse")
    assert not {"canvas", "derived/Means"} & items.keys()
    for key, binning, total in [
        ("derived/Grandchild", "6 in [0, 8], as a TH1D", 900),
        ("derived/list/Banded", "6 in [0, 8], as a TH1D", 900),
        ("other/TVectorF", "6 in [0, 6]", 900),
        ("other/gaps", "2 points in [1, 4.5]", 0.95),
        ("other/exposure", "a number", 2.5),
        ("numbers/generator", "2 distributions", None),
        (
            "numbers/generator/signal",
            "bins 4 to 13: pt 4 in [0, 8] + overflow × y 2 in [0, 8]",
            None,
        ),
    ]:
        assert items[key][2:] == (binning, total)
    assert "× [3] true pt: 4 in [0, 8]\n" in command("ls", f"{containers}:projections")[1]
    assert [item.key for item in ids.list_objects(f"{containers}:3d", "*SPARSE?")] == [
        "3d/matrix_THnSparseD",
        "3d/matrix_THnSparseF",
    ]
    status, table, _ = command("ls", containers, "teffic")
    assert (status, table.count("TEfficiency"), table.count("TH1D")) == (0, 8, 0)
