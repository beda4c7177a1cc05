"""One problem, given in each convention, gives one result."""

import re

import hist
import numpy as np
import pytest
from helpers import assert_close, assert_same_response, central, histogram, quiet, toy

import idsunfold as ids

CASE = toy()
EDGES, DATA = CASE.edges, CASE.hist("data")
METHOD = ids.IDS(iterations=3, lambda_s=1, lambda_n=3)
RIGHT = central(*CASE.inputs, METHOD)


def spectrum(values):
    return histogram(values, EDGES)


def with_flow(misses=0.0, fakes=0.0):
    padded = np.pad(CASE.matrix, 1)
    padded[0, 1:-1], padded[1:-1, -1] = misses, fakes
    return padded


EFFICIENCY, PURITY = CASE.matrix.sum(0) / CASE.truth, CASE.matrix.sum(1) / CASE.reco
TOTALS = {"truth": CASE.truth, "reco": CASE.reco}
UNMATCHED = {"misses": CASE.misses, "fakes": CASE.fakes}
FRACTIONS = {"efficiency": EFFICIENCY, "purity": PURITY}
PART = with_flow(CASE.misses // 3, CASE.fakes // 3)
CONVENTIONS = {
    "totals": (with_flow(), TOTALS),
    "unmatched": (with_flow(), UNMATCHED),
    "fractions": (with_flow(), FRACTIONS),
    "flow": (with_flow(**UNMATCHED), {}),
    "everything": (with_flow(), TOTALS | UNMATCHED | FRACTIONS),
    "flow and totals": (with_flow(**UNMATCHED), TOTALS),
    "flow, repeated as histograms": (with_flow(**UNMATCHED), UNMATCHED),
    "flow and fractions": (PART, FRACTIONS),
    "flow and the rest": (PART, {name: v - v // 3 for name, v in UNMATCHED.items()}),
    "flow, totals and all unmatched": (PART, TOTALS | UNMATCHED),
    "mixed": (with_flow(), {"misses": CASE.misses, "purity": PURITY}),
}


@pytest.mark.parametrize("truth_axis", ["x", "y"])
@pytest.mark.parametrize("convention", CONVENTIONS)
def test_misses_and_fakes_count_once(convention, truth_axis):
    padded, spectra = CONVENTIONS[convention]
    matrix = histogram(padded.T if truth_axis == "x" else padded, EDGES, EDGES, flow=True)
    given = {name: spectrum(values) for name, values in spectra.items()}
    response = ids.Response(matrix, **given, truth_axis=truth_axis)
    result = quiet(ids.unfold, DATA, response, METHOD, toys=20)
    assert_close(result.values, RIGHT)
    assert_close(response.misses.values(), CASE.misses)
    assert_close(response.fakes.values(), CASE.fakes)
    if "fractions" in convention or convention == "mixed":
        assert any("without errors" in warning for warning in result.warnings)
    else:
        assert_close(result.covariance, ids.unfold(*CASE.inputs, METHOD, toys=20).covariance)
    assert any("count twice" in w for w in result.warnings) == (convention == "flow and the rest")


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("columns", "efficiency"),
    [(CASE.truth, None), (CASE.truth, EFFICIENCY), (CASE.matrix.sum(0), EFFICIENCY)],
)
def test_probabilities(columns, efficiency, turned):
    probabilities = CASE.matrix / columns
    response = ids.Response(
        histogram(probabilities.T if turned else probabilities, EDGES, EDGES),
        truth=spectrum(CASE.truth / CASE.truth.sum()),
        efficiency=None if efficiency is None else spectrum(efficiency),
        purity=spectrum(PURITY),
        normalized=True,
        truth_axis="xy"[not turned] if efficiency is None else "auto",
    )
    with pytest.warns(ids.UnfoldingWarning, match="without errors"):
        result = ids.unfold(DATA, response, METHOD, toys=10)
    assert_close(result.values, RIGHT)
    assert np.sqrt(result.covariances["response"].max()) < 1e-9 * RIGHT.max()


def test_errors_of_fractions_and_probabilities_are_gaussian():
    data, counts = histogram([1e4, 2e4]), histogram(1e30 * np.eye(2))
    efficiency = histogram([0.5, 0.8], variances=[0.01**2, 0.008**2])
    probabilities = histogram(
        np.diag(efficiency.values()), variances=np.diag(efficiency.variances())
    )
    for response in (
        ids.Response(counts, efficiency=efficiency),
        ids.Response(probabilities, truth=histogram([1, 2]), normalized=True),
    ):
        result = quiet(ids.unfold, data, response, toys=5000)
        assert_close(result.values, [2e4, 2.5e4])
        relative = np.sqrt(result.covariances["response"].diagonal()) / result.values
        assert relative == pytest.approx([0.02, 0.01], rel=0.04)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_extreme_totals(scale):
    parts = {
        name: CASE.hist(name) * (scale / CASE.truth.sum()) for name in ("matrix", "truth", "reco")
    }
    result = ids.unfold(DATA * scale, ids.Response(**parts), METHOD, toys=20)
    assert_close(result.values, RIGHT * scale)
    assert_close(
        result.covariances["response"],
        ids.unfold(*CASE.inputs, METHOD, toys=20).covariances["response"] * scale**2,
        1e-6,
    )


def test_float32_edges():
    edges = np.linspace(-0.3, 0.9, 9)
    rounded = edges.astype(np.float32)
    response = ids.Response(
        histogram(CASE.matrix, edges, rounded),
        truth=histogram(CASE.truth, edges),
        reco=histogram(CASE.reco, rounded),
    )
    assert_close(central(histogram(CASE.data, rounded), response, METHOD), RIGHT)


def test_numpy_tuples():
    truth, reco = (CASE.truth, EDGES), (CASE.reco, [EDGES])
    for matrix in ((CASE.matrix, EDGES, EDGES), (CASE.matrix, [EDGES, EDGES])):
        response = ids.Response(matrix, truth=truth, reco=reco)
        assert_close(ids.unfold((CASE.data, EDGES), response, METHOD, toys=0).values, RIGHT)


def test_categories_are_matched_by_label():
    def axis(labels):
        return hist.axis.StrCategory(list(labels))

    response = ids.Response(histogram(CASE.matrix, axis("abcdefgh"), axis("abcdefgh")))
    shuffled = histogram(CASE.data[::-1], axis("hgfedcba"))
    assert_close(central(shuffled, response), central(DATA, ids.Response(CASE.hist("matrix"))))


def test_several_axes_equal_their_flattened_bins():
    def axes():
        return hist.axis.StrCategory(["ee", "mm"]), hist.axis.Regular(4, 0, 1, name="y")

    matrix = histogram(CASE.matrix.reshape(2, 4, 2, 4), axes()[0], [0, 0.25, 0.5, 0.75, 1], *axes())
    parts = {
        name: histogram(getattr(CASE, name).reshape(2, 4), *axes())
        for name in ("truth", "reco", "data")
    }
    result = ids.unfold(parts.pop("data"), ids.Response(matrix, **parts), METHOD, toys=20)
    assert_close(result.values, RIGHT.reshape(2, 4))
    assert_close(result.covariance, ids.unfold(*CASE.inputs, METHOD, toys=20).covariance)
    assert list(result.hist.axes[0]) == ["ee", "mm"]


def test_different_binnings_in_two_dimensions_are_the_product_of_their_overlaps():
    """With a matrix that factorizes and nothing unfolded, each axis is rebinned on its own."""
    reco, truth = ([0, 1, 2, 4], [10, 20, 30]), ([0, 2, 4], [10, 15, 25, 30])
    shares = np.array([[1, 0], [1, 0], [0, 1]]), np.array([[0.5, 0.5, 0], [0, 0.5, 0.5]])
    matrix = 1e4 * np.einsum("ik,jl->ijkl", *shares)
    data = np.array([[50.0, 80], [20, 90], [70, 10]])
    response = ids.Response(histogram(matrix, *reco, *truth))
    unfolded = central(histogram(data, *reco), response, ids.IDS(iterations=0, lambda_l=np.inf))
    assert_close(unfolded, shares[0].T @ data @ shares[1])


def test_finer_and_wider_data_are_merged_and_cropped():
    edges = np.concatenate([[0], np.linspace(10, 50, 17), [70]])
    halves = np.stack([CASE.data // 3, CASE.data - CASE.data // 3], axis=1).ravel()
    data = histogram(np.concatenate([[11], halves, [22]]), edges)
    result = ids.unfold(
        data * 2, CASE.response, ids.IDS(iterations=0), backgrounds={"top": data}, toys=0
    )
    assert re.search(r"data reaches beyond .*: 66 of its", result.notes[0])
    assert re.search(r"'top' reaches beyond .*: 33 of its", result.notes[1])
    assert len(result.warnings) == 1
    assert_close(result.values, central(*CASE.inputs, ids.IDS(iterations=0)))


def test_rebinning_moves_what_is_cut_off_into_misses_and_fakes():
    response = CASE.response.rebin(reco=EDGES[1:], truth=EDGES[:7:2])
    matrix = CASE.matrix[1:, :6].reshape(7, 3, 2).sum(2)
    assert_close(response.matrix.values(), matrix)
    assert_close(response.misses.values(), CASE.truth[:6].reshape(3, 2).sum(1) - matrix.sum(0))
    assert_close(response.fakes.values(), CASE.reco[1:] - matrix.sum(1))
    with pytest.raises(ids.UnfoldingError, match="must be among"):
        CASE.response.rebin(truth=[10, 12, 50])


def test_responses_add_scale_and_fold():
    other = toy(seed=2)
    parts = {
        name: CASE.hist(name) * 2 + other.hist(name) * 0.5 for name in ("matrix", "truth", "reco")
    }
    total = sum([np.float64(2) * CASE.response, other.response * 0.5])
    assert_same_response(total, ids.Response(**parts))
    assert_close(total.fold(total.truth).values(), total.reco.values())
    assert_close(total.fold(total.truth, fakes=False).values(), total.matrix.values().sum(1))
    with pytest.raises(ids.UnfoldingError, match="different truth binnings"):
        total + total.rebin(truth=EDGES[::2])


def test_a_response_file_is_read_back_whole(tmp_path):
    fractions = ids.Response(CASE.hist("matrix"), efficiency=spectrum(EFFICIENCY))
    wide = np.arange(1201.0)
    large = ids.Response(histogram(np.eye(1200) * 7, wide, wide))
    for response in (CASE.response, fractions, large):
        ids.write_root(tmp_path / "response.root", response, overwrite=True)
        assert_same_response(ids.read_response(tmp_path / "response.root"), response)


class TestOrientation:
    turned = histogram(CASE.matrix.T, EDGES, EDGES)
    coarse = CASE.matrix.reshape(8, 4, 2).sum(2)

    def test_by_the_spectra(self):
        response = ids.Response(
            self.turned, truth=spectrum(CASE.truth), reco=spectrum(CASE.matrix.sum(1))
        )
        assert_close(response.matrix.values(), CASE.matrix)
        assert "truth on x (that projection of the matrix fits the reco" in repr(response)

    @pytest.mark.parametrize(
        "titles",
        [("p_{T}^{gen}", "p_{T}^{rec}"), ("CoarseGen", "FineReco"), ("true recoil", "recoil")],
    )
    def test_by_the_titles(self, titles):
        axes = [hist.axis.Variable(EDGES, label=title) for title in titles]
        assert_close(ids.Response(histogram(CASE.matrix.T, *axes)).matrix.values(), CASE.matrix)

    def test_by_the_datas_binning(self):
        result = ids.unfold(DATA, ids.Response(histogram(self.coarse.T, EDGES[::2], EDGES)), toys=0)
        assert_close(
            result.values, central(DATA, ids.Response(histogram(self.coarse, EDGES, EDGES[::2])))
        )
        assert "truth on x (only its reco side has the binning of the data)" in str(result)

    def test_interleaved_axes(self):
        cells = np.random.default_rng(0).integers(1, 99, (2, 3, 4, 5))
        names = ("pt_true", "pt_reco", "eta_true", "eta_reco")
        axes = [
            hist.axis.Regular(n, 0, 1, name=name)
            for n, name in zip(cells.shape, names, strict=True)
        ]
        for response in (
            ids.Response(histogram(cells, *axes)),
            ids.Response(histogram(cells), truth_axis=[0, 2]),
        ):
            assert_close(response.matrix.values(), cells.transpose(1, 3, 0, 2))

    def test_conflicts(self):
        reco = spectrum(CASE.matrix.sum(1))
        titled = [hist.axis.Variable(EDGES, label=title) for title in ("reco", "truth")]
        with pytest.raises(ids.UnfoldingError, match=r"conflicts.*set truth_axis"):
            ids.Response(histogram(CASE.matrix.T, *titled), reco=reco)
        wrong = ids.Response(histogram(self.coarse, EDGES, EDGES[::2] + 1), truth_axis="x")
        with pytest.raises(ids.UnfoldingError, match=r"(?s)that of the other side.*truth_axis"):
            ids.unfold(DATA, wrong)


P = histogram(CASE.matrix / CASE.truth, EDGES, EDGES)
P_WITH_ERRORS = histogram(P.values(), EDGES, EDGES, variances=CASE.matrix / CASE.truth**2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"truth": spectrum(CASE.truth / CASE.truth.sum())}, "efficiency would be .* far above 1"),
        (
            {"reco": spectrum(CASE.reco * ([1] * 7 + [0.3])), "truth_axis": "y"},
            "purity would be .* bin 7",
        ),
        ({"efficiency": spectrum(100 * EFFICIENCY)}, "not in per cent"),
        ({"purity": spectrum(PURITY * ([0] + [1] * 7))}, "purity is 0 in bin 0"),
        (
            {"efficiency": histogram([0.5] * 16, np.linspace(10, 50, 17))},
            "fractions cannot be merged",
        ),
        ({"truth": spectrum(CASE.truth), "misses": spectrum(CASE.misses / 2)}, "contradict"),
        ({"reco": spectrum(CASE.reco), "purity": spectrum(EFFICIENCY)}, "contradict"),
        ({"truth": histogram(CASE.truth, EDGES + 1)}, "do not match"),
        ({"matrix": P}, "normalized=True"),
        ({"matrix": P_WITH_ERRORS, "truth": spectrum(CASE.truth)}, "normalized=True"),
        ({"matrix": P, "normalized": True, "reco": spectrum(CASE.reco)}, "Pass that as truth"),
        ({"matrix": CASE.hist("matrix") * 0}, "no events"),
        ({"matrix": DATA}, "one axis"),
        ({"matrix": CASE.matrix}, "Give its edges"),
        ({"matrix": (CASE.matrix, EDGES, EDGES[1:])}, "one more edge"),
        ({"matrix": histogram(np.ones((2, 2, 2)))}, r"truth_axis=\[2\]"),
        ({"matrix": histogram(np.ones((2, 11_001)))}, "the limit is 11,000"),
        ({"truth_axis": "z"}, "truth_axis must be"),
        ({"truth": hist.Hist.new.Var(EDGES).Mean()}, "is a profile"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        ids.Response(**{"matrix": CASE.hist("matrix"), **arguments})


def test_negative_weights_may_push_a_fraction_above_one():
    truth = histogram(CASE.matrix.sum(0) * ([1.1] * 7 + [0.993]), EDGES, variances=2 * CASE.truth)
    result = ids.unfold(DATA, ids.Response(CASE.hist("matrix"), truth=truth), toys=10)
    assert result.response.efficiency.values()[-1] == pytest.approx(1 / 0.993)
