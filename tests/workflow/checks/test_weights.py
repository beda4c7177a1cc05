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


@pytest.mark.parametrize(
    ("weight", "factor", "is_wrong"),
    [
        # The generator's weight alone must give its sum to 2%, and any other to a factor of two.
        ("genWeight", 1.019, False),
        ("genWeight", 1.021, True),
        ("genWeight", 1 / 1.019, False),
        ("genWeight", 1 / 1.021, True),
        ("total", 1.99, False),
        ("total", 2.01, True),
        ("total", 1 / 2.01, True),
    ],
)
def test_how_far_a_sum_may_be_off(run, tree, weight, factor, is_wrong):
    tree("top", 1000, BOOKS["nanoaod"], genWeight=WEIGHTS, total=WEIGHTS)
    said = run(TEXT % (125e3 * factor, "", f"weight: {weight}"))[1]
    finding = f"the weight {weight}, which would add up to about 1.25e+05, but sum_of_weights is"
    assert (finding in said.get("sum-of-weights", "")) == bool(said) == is_wrong


@pytest.mark.parametrize(("selected", "is_judged"), [(19, False), (20, True)])
def test_weights_are_judged_from_twenty_events_that_pass_the_reco_cut(
    run, tree, selected, is_judged
):
    tree("top", 1000, BOOKS["nanoaod"], genWeight=125)
    said = run(TEXT % (RUNS, f", cut: event < {selected}", ""))[1]
    assert ("have no weight" in said.get("sum-of-weights", "")) == is_judged
    samples = (
        f"data: data.root, signal: {{files: top.root, cross_section: 1 pb, sum_of_weights: {RUNS}}}"
    )
    said = run(
        f"luminosity: 1 fb-1\nsamples: {{tree: Events, {samples}}}\n"
        f"selection: {{reco_cut: event < {selected}}}\nspectra: {{s: {{}}}}"
    )[1]
    assert ("sum-of-weights" in said) == is_judged


@pytest.mark.parametrize(("kept", "is_skim"), [(1999, False), (1997, True)])
def test_a_skim_has_lost_a_thousandth(run, tree, kept, is_skim):
    tree("signal", kept, {"Runs": {"genEventCount_": [2000], "genEventSumw_": [2000.0]}})
    said = run("samples: {tree: Events, data: data.root, signal: signal.root}\nspectra: {s: {}}")[1]
    assert list(said) == ["skim"] * is_skim
    assert "sum_of_weights" not in said.get("skim", "")


@pytest.mark.parametrize(
    ("books", "share"),
    [
        (["nanoaod", "nanoaod"], "40.0%"),
        (["nanoaod", "no count"], "40.0%"),
        (["nanoaod", None], None),
    ],
)
def test_the_books_of_several_files_add_up_if_each_has_one(run, tree, books, share):
    for name, count, book in zip(("top1", "top2"), (200, 600), books, strict=True):
        tree(name, count, BOOKS.get(book, {}), genWeight=WEIGHTS)
    said = run(TEXT.replace("top.root", "'top?.root'") % ("genWeight", "", "weight: genWeight"))[1]
    assert f"only {share}" in said["skim"] if share else not said
    assert "efficiency" not in said.get("skim", "")


@pytest.mark.parametrize("own", ["", ", weight: 0.5 * 2", ", weight: total / 125"])
def test_only_a_sample_without_any_weight_is_taken_to_have_forgotten_it(run, tree, own):
    tree("top", 1000, genWeight=WEIGHTS, total=WEIGHTS)
    assert list(run(TEXT % (125e3, own, ""))[1]) == ["sum-of-weights"] * (not own)
