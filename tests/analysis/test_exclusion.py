import numpy as np
import pytest
from helpers import (
    DATA,
    PUBLIC,
    assert_close,
    assert_same_result,
    central,
    histogram,
    needs_public,
    quiet,
    toy,
)

import idsunfold as ids

CASE = toy()
RESPONSE = CASE.response.rebin(truth=CASE.edges[::2])
MASK = np.isin(np.arange(8), [2, 7])


def test_it_is_least_squares_without_those_rows():
    folding = RESPONSE.matrix.values() / RESPONSE.truth.values() / RESPONSE.purity.values()[:, None]
    errors = np.sqrt(CASE.data[~MASK])
    expected = np.linalg.lstsq(folding[~MASK] / errors[:, None], CASE.data[~MASK] / errors)[0]
    result = ids.unfold(CASE.hist("data"), RESPONSE, ids.Inversion(), exclude=MASK, toys=0)
    assert_close(result.values, expected)
    assert result.refolding_bins == 6


@pytest.mark.parametrize("fake_method", ["purity", "bin"])
@pytest.mark.parametrize(
    "method", [ids.IDS(), ids.Bayes(), ids.Tikhonov(tau=0.001), "auto"], ids=str
)
def test_what_is_in_them_changes_nothing(method, fake_method, tmp_path):
    options = {"exclude": MASK, "fake_method": fake_method, "toys": 20}
    options["backgrounds"] = {"top": CASE.hist("fakes") * 0.01}
    options["systematics"] = {"top": ids.BackgroundNormalization("top", 0.1)}
    first, second = (
        quiet(
            ids.unfold,
            histogram(np.where(MASK, junk, CASE.data), CASE.edges),
            RESPONSE,
            method,
            **options,
        )
        for junk in (0, 1e6)
    )
    assert_close(first.values, second.values)
    assert_close(first.shifts["top"], second.shifts["top"])
    assert first.errors == pytest.approx(second.errors, rel=0.5)
    whole = central(CASE.hist("data"), RESPONSE, method, fake_method=fake_method, closure=False)
    assert first.values == pytest.approx(whole, rel=0.08)
    ids.write_root(tmp_path / "out.root", second)
    assert_same_result(ids.read_result(tmp_path / "out.root"), second)
    assert "without reco bins 2" in " ".join(str(second).split())


def test_they_do_not_count_as_lost_events():
    covariance = np.diag(CASE.data) + 0.05**2 * np.outer(CASE.data, CASE.data)
    result = ids.unfold(
        CASE.hist("data"), RESPONSE, ids.Bayes(), exclude=MASK, covariance=covariance
    )
    assert not [text for text in result.warnings if "Folded back" in text]


def test_empty_stands_for_the_bins_without_events():
    data = histogram(CASE.data * ~MASK, CASE.edges)
    assert_close(central(data, RESPONSE, exclude="empty"), central(data, RESPONSE, exclude=MASK))


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        ([2, 7], "array of booleans"),
        ("none", "array of booleans"),
        ([True] * 8, "No events are left"),
    ],
)
def test_a_bad_mask_is_refused(exclude, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        central(*CASE.inputs, exclude=exclude)


def test_the_flag_and_the_key(command, tmp_path):
    jets = DATA / "jets.root"
    inputs = ids.read_hist(f"{jets}:data"), ids.read_response(f"{jets}:matrix")
    expected = central(*inputs, exclude=np.isin(np.arange(20), [0, 17, 18, 19]))
    words = ["unfold", "--data", f"{jets}:data", "--response", f"{jets}:matrix", "--toys", 0, "-o"]
    assert command(*words, tmp_path / "out.root", "--exclude", "0,17..19")[0] == 0
    assert_close(ids.read_result(tmp_path / "out.root").values, expected)
    assert "from 0 to 19" in command(*words, tmp_path / "no.root", "--exclude", "20")[2]
    assert "is neither" in command(*words, tmp_path / "no.root", "--exclude", "9..3")[2]
    (tmp_path / "a.yaml").write_text(
        f"version: 1\nspectra:\n  a: {{file: '{jets}', data: data, response: matrix, toys: 0, "
        "exclude: [0, 17..19]}\n"
    )
    assert_close(quiet(ids.run_analysis, tmp_path / "a.yaml")["a"].values, expected)


@needs_public
def test_tunfold_leaves_out_the_bins_without_variance():
    stored = np.load(PUBLIC / "cms-jetmass-tunfold.npz")
    data = histogram(stored["measured"], variances=stored["measured_variances_fake_corrected"])
    response = ids.Response(
        histogram(stored["response_mosaic"]), misses=histogram(stored["misses"]), truth_axis="y"
    )
    method = ids.Tikhonov(tau=0, penalty="size", area_constraint=True)
    assert_close(central(data, response, method, exclude="empty"), stored["unfolded"], 1e-8)
    assert np.abs(central(data, response, method) / stored["unfolded"] - 1).max() > 0.05
