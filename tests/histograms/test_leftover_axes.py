"""coffea's dataset and systematic axes get a message, whose advice is tried here."""

import re

import boost_histogram as bh
import hist
import numpy as np
import pytest
import uproot

import idsunfold as ids

RNG = np.random.default_rng(1)
TRUE = RNG.uniform(0, 4, 4000)
#: Within range: uproot writes no flow bins of a histogram with a category axis.
SEEN = np.clip(TRUE + RNG.normal(0, 0.3, len(TRUE)), 0.01, 3.99)
RECO, GEN = (hist.axis.Regular(4, 0, 4, name=name) for name in ("pt", "gen_pt"))
METHOD = ids.Bayes()
#: Each axis with the categories that are filled. The last is the one to pick.
SYSTEMATIC = hist.axis.StrCategory([], growth=True, name="systematic"), ["up", "nominal"]
DATASET = hist.axis.StrCategory(["DY"], name="dataset", label="Data set"), ["DY"]
YEAR = hist.axis.IntCategory([], growth=True, name="year"), [2018]
UNNAMED = hist.axis.StrCategory(["up", "nominal"]), ["up", "nominal"]
LEFTOVERS = {"growing": [SYSTEMATIC], "numbers": [YEAR], "unnamed": [UNNAMED]}
LEFTOVERS["two"] = [DATASET, SYSTEMATIC]


def filled(leftovers, axes, *values):
    """Other categories hold fewer events."""
    h = hist.Hist(*(axis for axis, _ in leftovers), *axes)
    if leftovers:
        first = [labels[0] for _, labels in leftovers]
        if first != [labels[-1] for _, labels in leftovers]:
            h.fill(*first, *(own[:999] for own in values))
    return h.fill(*(labels[-1] for _, labels in leftovers), *values)


def spectrum(leftovers=(), count=None):
    return filled(leftovers, [RECO], SEEN[:count])


def matrix(leftovers=()):
    return filled(leftovers, [RECO, GEN], SEEN, TRUE)


def truth(leftovers=()):
    return filled(leftovers, [GEN], TRUE)


def unfolded(data=None, response=None, **options):
    data = spectrum() if data is None else data
    return ids.unfold(
        data, ids.Response(matrix() if response is None else response), METHOD, **options
    )


def varied(**changes):
    return unfolded(systematics={"a": ids.Variation(**changes)}).errors


ROLES = {
    "data": (spectrum, lambda h: unfolded(h).values),
    "background": (
        lambda own=(): spectrum(own, 1500),
        lambda h: unfolded(backgrounds={"top": h}).values,
    ),
    "response": (matrix, lambda h: unfolded(response=h).values),
    "truth": (truth, lambda h: ids.Response(matrix(), truth=h).misses.values()),
    "varied data": (spectrum, lambda h: varied(data=h)),
    "varied response": (matrix, lambda h: varied(response=ids.Response(h))),
    "prediction": (truth, lambda h: unfolded().chi2(h).chi2),
    "fold": (truth, lambda h: ids.Response(matrix()).fold(h).values()),
}


def message(use, h):
    with pytest.raises(ids.UnfoldingError, match="If that is left over") as caught:
        use(h)
    return str(caught.value)


@pytest.mark.parametrize("kind", LEFTOVERS)
@pytest.mark.parametrize("role", ROLES)
def test_the_advice_works_in_python_and_for_a_file(role, kind, tmp_path):
    (make, use), leftovers = ROLES[role], LEFTOVERS[kind]
    h, right = make(leftovers), use(make())
    text = message(use, h)
    for axis, labels in leftovers:
        assert re.search(rf'axis "?{axis.name or 0}"? of .*{re.escape(str(labels))}', text)
    picked = eval(re.search(r"(h\[.*?\]) in Python", text)[1], {"h": h, "hist": hist})
    assert np.allclose(use(picked), right)
    # In a file, an axis of whole numbers is no category axis.
    if h.ndim > 3 or kind == "numbers":
        return
    with uproot.recreate(tmp_path / "h.root") as file:
        file["h"] = h
    source = f"{tmp_path}/h.root:h"
    text = message(use, ids.read_hist(source))
    select, axes = (eval(re.search(p, text)[1]) for p in (r"select=({.*?})", r"give axes=(\[.*\])"))
    assert np.allclose(use(ids.read_hist(source, select=select)), right)
    summed = h[dict.fromkeys(range(len(leftovers)), sum)]
    assert np.allclose(ids.read_hist(source, axes=axes).values(), summed.values())


def test_categories_that_uproot_wrote_keep_their_labels_and_their_positions(tmp_path):
    h = spectrum([SYSTEMATIC])
    with uproot.recreate(tmp_path / "h.root") as file:
        file["h"], file["year"] = h, spectrum([YEAR])
    assert list(ids.read_hist(f"{tmp_path}/h.root:h").axes[0]) == ["up", "nominal"]
    for wanted in ("nominal", 1, 1.5, "1:2", (1, 2)):
        found = ids.read_hist(f"{tmp_path}/h.root:h", select={0: wanted}, axes=[1])
        assert np.array_equal(found.values(), spectrum().values())
    first = ids.read_hist(f"{tmp_path}/h.root:year", select={0: 0}, axes=[1])
    assert np.array_equal(first.values(), spectrum().values())


def test_a_matrix_with_a_leftover_axis_and_a_truth_without():
    text = message(
        lambda h: ids.unfold(spectrum(), ids.Response(h, truth=truth()), METHOD),
        matrix([SYSTEMATIC]),
    )
    assert 'h[{"systematic": "nominal"}]' in text


def test_a_histogram_of_boost():
    h = bh.Histogram(bh.axis.Regular(4, 0, 4), bh.axis.StrCategory(["up", "nominal"]))
    h.fill(SEEN, "nominal")
    advice = re.search(r"(h\[.*?\]) in Python", message(unfolded, h))[1]
    assert np.allclose(unfolded(eval(advice, {"h": h, "hist": hist})).values, unfolded().values)


def test_data_and_response_of_different_data_sets():
    axis = hist.axis.StrCategory([], growth=True, name="dataset")
    response = ids.Response(matrix([(axis, ["DY"])]), truth_axis=[2])
    text = message(lambda h: ids.unfold(h, response, METHOD), spectrum([(axis, ["Muon"])]))
    assert "['Muon']" in text


def test_a_category_axis_that_the_response_has_too_is_meant():
    channel = hist.axis.StrCategory(["ee", "mm"], name="channel")
    channels = np.where(np.arange(len(TRUE)) % 2, "ee", "mm")
    data = hist.Hist(channel, RECO).fill(channels, SEEN)
    response = ids.Response(
        hist.Hist(channel, RECO, GEN).fill(channels, SEEN, TRUE), truth_axis=[2]
    )
    assert np.allclose(ids.unfold(data, response, METHOD).values, response.truth.values())
    both = hist.Hist(SYSTEMATIC[0], channel, RECO).fill("nominal", channels, SEEN)
    text = message(lambda h: ids.unfold(h, response, METHOD), both)
    assert 'axis "systematic"' in text
    assert 'axis "channel"' not in text


def written_by_uproot(path, axis):
    migrations, data = hist.Hist(axis, axis), hist.Hist(axis)
    migrations[...], data[...] = 900 * np.eye(4) + 50, [100, 200, 300, 400]
    with uproot.recreate(path) as file:
        file["matrix"], file["data"] = migrations, data
    return ids.read_hist(f"{path}:data"), ids.read_response(f"{path}:matrix", truth_axis="y")


@pytest.mark.parametrize(
    "axis", [hist.axis.StrCategory(list("abcd")), hist.axis.IntCategory(range(4))]
)
def test_categories_from_uproot_are_merged_by_position(tmp_path, axis):
    data, response = written_by_uproot(tmp_path / "a.root", axis)
    fine = ids.unfold(data, response, ids.Inversion())
    assert np.allclose(fine.rebin([0, 2, 3]).values, [fine.values[:2].sum(), fine.values[2]])
    coarse = response.rebin(reco=[0, 2, 4], truth=[0, 2, 4])
    right = np.linalg.solve(np.array([[2000, 200], [200, 2000]]) / 2200, [300, 700])
    assert np.allclose(ids.unfold(data, coarse, ids.Inversion()).values, right)
