"""What the checks say, and that they say it of each thing that they find."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_close

import idsunfold as ids
from idsunfold.workflow.checks.analysis import AnalysisChecks
from idsunfold.workflow.checks.files import Inventory
from idsunfold.workflow.checks.yields import RegionYields, Yield
from idsunfold.workflow.file.document import read_document, validated
from idsunfold.workflow.plan import Plan

HEAD = """version: 1
observables: {x: {reco: x, truth: true_x, edges: [0, 1, 2]}}
defaults: {observables: x}
"""
SAMPLES = "samples: {data: data.root, signal: signal.root, %s}\n"


@pytest.fixture(autouse=True)
def files(tree, in_a_new_folder):
    tree("data", 300)
    tree("signal", 1000)


def planned(text):
    Path("b.yaml").write_text(HEAD + text + ("" if "spectra" in text else "\nspectra: {s: {}}"))
    document = read_document(Path("b.yaml"))
    return Plan.of(document, validated(document))


def found(text):
    """What is known before any event is read."""
    remarks = AnalysisChecks(planned(text).unfoldings).remarks
    return [remark.text for own in remarks.values() for remark in own]


def test_the_strength_of_the_signal_has_the_errors_of_all_three():
    backgrounds = {"a": Yield(30, 3), "b": Yield(20, 4)}
    yields = RegionYields(Yield(250, 12), Yield(100, 42), backgrounds)
    assert yields.background == (50, 5)
    assert yields.strength == pytest.approx((2, 85 / 100))


def test_only_the_copies_among_several_files_are_named(tree):
    tree("other", 300)
    shutil.copy("data.root", "copy.root")
    (text,) = found("samples: {data: [other.root, data.root, copy.root], signal: signal.root}")
    assert "other.root" not in text
    assert "data.root" in text
    assert "copy.root" in text


@pytest.mark.parametrize(
    ("first", "second", "is_doubtful"),
    [
        ("", "", True),
        ("cut: u>0.5", "cut: u > 0.5", True),
        ("cut: u > 0.5", "", True),
        ("", "cut: u > 0.5", True),
        ("cut: u > 0.5", "cut: u < 0.5", False),
        ("weight: u", "weight: 1 - u", False),
        ("weight: u", "", False),
        ("scale: 1", "scale: 2", False),
        ("scale: 2", "scale: 1", False),
        ("branches: {x: 2 - x}", "", False),
        ("", "branches: {x: 2 - x}", False),
    ],
)
def test_two_parts_of_a_background_from_one_file(tree, first, second, is_doubtful):
    tree("top", 10)
    parts = f"[{{files: top.root, {first}}}, {{files: top.root, {second}}}]"
    assert len(found(SAMPLES % f"backgrounds: {{top: {parts}}}")) == is_doubtful


@pytest.mark.parametrize(
    ("first", "second", "is_doubtful"),
    [
        ("weight: u", "weight: u", True),
        ("weight: u", "weight: 1 - u", False),
        ("weight: 1 - u", "weight: u", False),
        ("cut: u > 0.5", "", False),
        ("", "cut: u > 0.5", False),
        ("years: a", "years: b", False),
        ("years: b", "years: a", False),
    ],
)
def test_two_backgrounds_from_one_file(tree, first, second, is_doubtful):
    for name in ("top", "d_a", "d_b"):
        tree(name, 10)
    both = f"backgrounds: {{t: {{files: top.root, {first}}}, w: {{files: top.root, {second}}}}}"
    text = "years: [a, b]\n" if "years" in first else "years: [a]\n"
    text += (SAMPLES % both).replace("data.root", "'d_{year}.root'")
    assert ["both as t and as w" in each for each in found(text)] == [True] * is_doubtful


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("years: [b, a]", r"years b and a .* Put \{year\} .* its own reco_cut, or set years: \[\]"),
        ("channels: [e, m]", r"channels e and m .* Put \{channel\} .* or set channels: \[\]"),
    ],
)
def test_one_file_for_two_regions_is_refused_with_three_remedies(text, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        found(f"{text}\n{SAMPLES % ''}")


def test_channels_that_are_unfolded_apart_may_be_a_wide_and_a_narrow_selection():
    channels = "channels: {wide: null, narrow: {reco_cut: u > 0.5, truth_cut: u > 0.5}}\n"
    assert not found(channels + SAMPLES % "")
    with pytest.raises(ids.UnfoldingError, match="would count the same events"):
        found(channels + SAMPLES % "" + "spectra: {s: {separate: []}}")


@pytest.mark.parametrize(
    ("cuts", "is_reported"), [((0.5, 0.5), True), ((0.4, 0.5), False), ((0.5, 0.4), False)]
)
def test_a_signal_with_other_weights_in_each_year_is_one_sample(tree, cuts, is_reported):
    for year in "ab":
        tree(f"d_{year}", 10)
    parts = [
        f"{{files: signal.root, years: {year}, weight: {weight}, cut: u > {cut}}}"
        for year, weight, cut in zip("ab", (1, 2), cuts, strict=True)
    ]
    text = f"years: [a, b]\nsamples: {{data: 'd_{{year}}.root', signal: [{', '.join(parts)}]}}"
    assert ["serves several years" in each for each in found(text)] == [True] * is_reported


@pytest.mark.parametrize(
    ("seeds", "ignore", "expected"),
    [
        ((1, 1), ("[]", "[]"), []),
        ((1, 2), ("[]", "[]"), [False]),
        ((2, 1), ("uncounted-correlation", "[]"), [False]),
        ((2, 1), ("uncounted-correlation",) * 2, [True]),
    ],
)
def test_replicas_correlate_two_spectra_only_with_one_seed(seeds, ignore, expected):
    s, t = (f"{{seed: {seed}, ignore: {codes}}}" for seed, codes in zip(seeds, ignore, strict=True))
    text = SAMPLES % "replicas: 20, event_id: event" + f"spectra: {{s: {s}, t: {t}}}"
    unfoldings = planned(text).unfoldings
    remarks = AnalysisChecks(unfoldings).correlations(list(unfoldings.values()))
    assert [remark.ignored for remark in remarks] == expected


@pytest.mark.parametrize(
    ("books", "expected"),
    [
        ({"CutBookkeeper_1_2_NOSYS": [7, 9]}, (7, 9)),
        ({"CutBookkeeper_1_2_NOSYS": [7]}, None),
        ({"CutBookkeeper_1_2_NOSYS": [7, 9], "CutBookkeeper_1_3_NOSYS": [7, 9]}, None),
        ({"CutBookkeeper_1_2_NOSYS": [7, 9], "CutBookkeeper_1_2_MUR2": [7, 5]}, (7, 9)),
        ({"CutBookkeeper_1_2_NOSYS": {"n": [7, 9]}}, None),
        ({"Runs": {"run": [1]}}, None),
        ({"Runs": [7, 9]}, None),
    ],
)
def test_the_bookkeeping_of_a_file_must_be_unambiguous(tree, books, expected):
    tree("top", 5, books)
    book = Inventory().bookkeeping(("top.root:Events",))
    assert (book and book[:2]) == expected


@pytest.mark.parametrize(("total", "is_reported"), [(505, False), (495, True), (1, False)])
def test_selected_weights_cannot_be_twice_their_whole_sum(run, total, is_reported):
    signal = f"{{files: signal.root, cross_section: {0.3 * total} pb, sum_of_weights: {total}}}"
    said = run(
        f"luminosity: 1 pb-1\nsamples: {{data: data.root, signal: {signal}}}\nspectra: {{s: {{}}}}"
    )[1]
    finding = "signal: Its events have no weight, and the selected ones alone add up to 1000, but"
    assert (finding in said.get("sum-of-weights", "")) == bool(said) == is_reported


@pytest.mark.parametrize(("more", "is_judged"), [("", True), ("weight: u,", False)])
def test_a_systematics_own_files_are_checked_unless_it_reweights_them(run, tree, more, is_judged):
    tree("other", 500, {"Runs": {"genEventCount": [1000], "genEventSumw": [1000.0]}})
    systematic = f"{{name: n, {more} samples: {{signal: 'other.root:Events'}}}}"
    said = run(SAMPLES % "" + f"spectra: {{s: {{systematics: [{systematic}]}}}}")[1]
    assert ("only 50.0%" in said.get("skim", "")) == is_judged


def test_each_idle_systematic_of_a_list_is_named(run):
    systematics = '{name: [p, q], branches: {event: \'event + ("{name}" == "p")\'}}, '
    systematics += "{name: tiny, scale_factor: 1.000001}"
    result = run(SAMPLES % "" + f"spectra: {{s: {{systematics: [{systematics}]}}}}")[0]["s"]
    assert [text.split()[1] for text in result.warnings] == ["'p'", "'q'"]
    assert all("use what it replaces" in text for text in result.warnings)


def test_systematics_that_are_left_out_are_each_said_once(run):
    systematics = "{name: [p, q], years: a, normalization: {top: 1%}}, "
    systematics += "{name: [r, q2], years: b, normalization: {top: 1%}}"
    text = "years: [a, b]\n" + SAMPLES % "backgrounds: {top: {files: signal.root, weight: u / 10}}"
    said = run(text + f"spectra: {{s: {{years: [], systematics: [{systematics}]}}}}")[1]
    assert list(said) == ["left-out-systematic"]
    assert said["left-out-systematic"].count("is left out") == 2


def test_a_join_needs_the_truth_tree_of_the_samples_or_of_a_part():
    for keys in ("truth_tree: Events, signal: %s", "signal: {files: %s, truth_tree: Events}"):
        assert not found(f"samples: {{data: data.root, join: event, {keys % 'signal.root'}}}")


@pytest.mark.parametrize(
    ("keys", "factor"), [("", 0.1), (", scales: fake", 0), (", scales: [fake, top]", 0)]
)
def test_a_background_from_data_follows_the_luminosity_only_if_it_is_named(run, tree, keys, factor):
    tree("control", 50)
    text = SAMPLES % (
        "backgrounds: {fake: {files: control.root, from_data: yes}, "
        "top: {files: control.root, scale: 1e-9, weight: u}}"
    )
    result = run(text + f"spectra: {{s: {{systematics: [{{name: l, luminosity: 10%{keys}}}]}}}}")
    assert result[0]["s"].shifts["l"][0].sum() == pytest.approx((245 + 50 * factor) * 0.9 - 250)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "years: [a, b]\n"
            + SAMPLES % "backgrounds: {top: {files: signal.root, years: a}}"
            + "spectra: {s: {years: a, systematics: "
            "[{name: n, samples: {top: {files: data.root, years: b}}}]}}",
            "No part of the varied top is left",
        ),
        (
            "years: [a, b]\nsamples: {data: {files: data.root, years: a}, signal: signal.root}\n"
            "spectra: {s: {years: []}}",
            r"Take its years: \[\] or channels: \[\] out\.$",
        ),
        (
            "years: [a]\nsamples: {data: data.root, signal: "
            "{files: signal.root, cross_section: 1 pb, sum_of_weights: 5}}",
            "Give one for each year",
        ),
        (SAMPLES % "backgrounds: {top: {files: data.root, channels: e}}", "no channel 'e'"),
        (SAMPLES % "backgrounds: {top: {files: data.root, years: a}}", "no year 'a'"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        planned(text)


def test_an_axis_cannot_have_the_name_of_an_argument_of_fill():
    Path("b.yaml").write_text(
        (HEAD + SAMPLES % "").replace(" x}", " weight}").replace("{x:", "{weight:")
        + "spectra: {s: {}}"
    )
    with pytest.raises(ids.UnfoldingError, match="cannot be called 'weight'"):
        ids.run_analysis("b.yaml")


@pytest.mark.parametrize(("lost", "is_refused"), [(19, False), (21, True), (1000, False)])
def test_subdividing_may_lose_a_fiftieth_of_a_bin_or_all_of_it(tree, lost, is_refused):
    true = [0.25] * 50 + [0.75] * 50 + [1.25] * (1000 - lost) + [1.75] * lost
    tree("signal", len(true), true_x=true, x=np.where(np.array(true) > 1.5, -1, true))
    text = HEAD.replace("2]}", "2], subdivide: 2}") + SAMPLES % ""
    Path("b.yaml").write_text(text + "spectra: {s: {method: bayes, toys: 0}}")
    if is_refused:
        with pytest.raises(ids.UnfoldingError, match=r"up to 2% of truth bin 1 \[1, 2\)"):
            ids.run_analysis("b.yaml")
    else:
        with pytest.warns(ids.UnfoldingWarning):
            assert len(ids.run_analysis("b.yaml")["s"].values) == 2


def test_the_rehearsal_refuses_nothing_for_the_sake_of_its_made_up_numbers(run):
    results = run(
        SAMPLES % "" + "spectra: {s: {}, t: {selection: {reco_cut: u > 0.5, truth_cut: u > 0.5}}}\n"
        "results: {r: {formula: s - t, derived: {normalize: yes}},\n"
        "  m: {formula: s - 1.1 * t, derived: {moment: 1}}}"
    )[0]
    rest = results["s"].values - results["t"].values
    assert_close(results["r"].values, rest / rest.sum())


def test_a_shape_or_a_mean_of_added_cross_sections_is_right(run, tree):
    for year in "ab":
        tree(f"d_{year}", 300)
        tree(f"s_{year}", 500)
    results = run(
        "years: {a: 1 fb-1, b: 1 fb-1}\nsamples: {data: 'd_{year}.root', signal: 's_{year}.root'}\n"
        "spectra: {s: {separate: year, derived: {unit: fb}}}\nresults:\n  sum: s_a + s_b\n"
        "  shape: {formula: s_a + s_b, derived: {normalize: yes}}\n"
        "  mean: {formula: s_a + s_b, derived: {moment: 1}}\n"
        "  half: {formula: s_a + s_b, derived: {scale: [0.5, 0.5]}}\n"
        "  third: {formula: s_a + s_b, derived: {scale: 0.3}}\n"
        "  average: (s_a + s_b) / 2\n  difference: s_a - s_b\n  one: s_a"
    )[0]
    assert [name for name, result in results.items() if result.warnings] == ["sum", "third"]


def test_another_signal_for_one_year_keeps_that_years_share(tree):
    for name in ("d_a", "d_b", "other"):
        tree(name, 10)
    plan = planned(
        "years: {a: 1 fb-1, b: 3 fb-1}\nsamples: {data: 'd_{year}.root', signal: signal.root}\n"
        "spectra: {s: {systematics: [{name: n, years: b, samples: {signal: other.root}}]}}"
    )
    (signal,) = plan.unfoldings["s"].systematics["n"].variations[0].values()
    assert {own.region.year: own.factor for own in signal} == {"a": 0.25, "b": 0.75}
