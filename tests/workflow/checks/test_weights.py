"""The weights of a simulation, against their sum and the files' own bookkeeping."""

import pytest

TEXT = """
luminosity: 1 fb-1
samples:
  tree: Events
  data: data.root
  signal: signal.root
  backgrounds: {top: {files: top.root, cross_section: 100 fb, sum_of_weights: %s%s}}
selection: {%s}
spectra: {s: {}}
"""
#: Their mean is 125, and that of their signs 0.5.
WEIGHTS = [250, 250, 250, -250]
RUNS = "{tree: Runs, weight: genEventSumw}"
BOOKS = {
    "nanoaod": {"Runs": {"genEventCount": [600, 400], "genEventSumw": [75e3, 50e3]}},
    "no count": {"Runs": {"genEventSumw": [125e3]}},
    "analysistop": {"sumWeights": {"totalEvents": [1000], "totalEventsWeighted": [125e3]}},
    "cut bookkeeper": {"CutBookkeeper_410470_284500_NOSYS": [1000, 125e3, 0]},
}


@pytest.fixture(autouse=True)
def files(tree, in_a_new_folder):
    tree("data", 1000)
    tree("signal", 2000, genWeight=1, total=1)


@pytest.mark.parametrize(
    ("total", "weight", "own", "book", "is_wrong"),
    [
        ("genWeight", "genWeight", "", None, False),
        ("genWeight", "total", "", None, False),
        ("genWeight", "", ", weight: genWeight", None, False),
        ("genWeight", "", "", None, True),
        ("genWeight / abs(genWeight)", "", "", None, True),
        ("genWeight", "genWeight / abs(genWeight)", "", None, True),
        ("genWeight / 1000", "genWeight / 1000", ", weight: genWeight / 1000", None, True),
        ("125000", "genWeight", "", None, False),
        ("125000", "", "", None, True),
        ("1000", "genWeight / abs(genWeight)", "", None, True),
        ("500", "genWeight / abs(genWeight)", "", None, False),
        ("30000", "total", "", None, True),
        (RUNS, "genWeight", "", "nanoaod", False),
        (RUNS, "", "", "nanoaod", True),
        ("{tree: Runs, weight: genEventCount}", "genWeight / 250", "", "nanoaod", True),
        ("150000", "genWeight", "", "nanoaod", True),
    ],
)
def test_weights_that_do_not_match_their_sum(run, tree, total, weight, own, book, is_wrong):
    tree("top", 1000, BOOKS.get(book, {}), genWeight=WEIGHTS, total=[1.1 * w for w in WEIGHTS])
    results, said = run(TEXT % (total, own, weight and f"weight: {weight}"))
    size = results["s"].backgrounds["top"].values().sum() / 100
    assert (not 0.89 < size < 1.11) == is_wrong
    assert list(said) == ["sum-of-weights"] * is_wrong


@pytest.mark.parametrize("book", BOOKS)
def test_a_skim_and_its_remedy(run, tree, book):
    tree("top", 400, BOOKS[book], genWeight=WEIGHTS)
    text = run(TEXT % ("genWeight", "", "weight: genWeight"))[1]["skim"]
    assert "top: By their own bookkeeping, its files hold only 40.0%" in text
    advice = text.partition("Write sum_of_weights: ")[2].removesuffix(".")
    results, said = run(TEXT % (advice, "", "weight: genWeight"))
    assert (results["s"].backgrounds["top"].values().sum(), said) == (pytest.approx(40), {})
    tree("top", 1000, BOOKS[book], genWeight=WEIGHTS)
    assert not run(TEXT % ("genWeight", "", "weight: genWeight"))[1]


def test_a_skimmed_signal_has_lost_its_misses(run, tree):
    tree("signal", 800, BOOKS["nanoaod"])
    said = run("samples: {tree: Events, data: data.root, signal: signal.root}\nspectra: {s: {}}")[1]
    assert "only 80.0%" in said["skim"]
    assert "efficiency is too high" in said["skim"]


@pytest.mark.parametrize(
    ("total", "own", "weight"),
    [("genWeight", ", weight: 1.2", "genWeight"), ("1", "", "genWeight / 125000")],
)
def test_a_k_factor_or_normalized_weights_are_no_mistake(run, tree, total, own, weight):
    tree("top", 1000, genWeight=WEIGHTS)
    assert not run(TEXT % (total, own, f"weight: {weight}"))[1]
