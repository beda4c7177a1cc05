"""Where a check starts to speak, and details that no larger test pins down."""

from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
import uproot
from helpers import assert_close, histogram

import idsunfold as ids
from idsunfold.cli.app import main
from idsunfold.workflow.checks.yields import Yields
from idsunfold.workflow.file.document import read_document, validated
from idsunfold.workflow.plan import Plan

SAMPLES = "samples: {data: data.root, signal: signal.root}\n"


@pytest.fixture(autouse=True)
def files(tree, in_a_new_folder):
    tree("data", 300)
    tree("signal", 1000)


@pytest.mark.parametrize(
    ("data", "signal", "scale", "is_significant"),
    [
        # 1.5 ± 0.04 against 1 ± 0.03, whatever the size of the signal's weights.
        (2000, 4000, 1e-3, True),
        (2000, 4000, 1e3, True),
        # The same, within the errors of the data or of the simulation.
        (60, 4000, 1e-3, False),
        (2000, 60, 1e3, False),
        (2000, 60, 1e-3, False),
    ],
)
def test_uneven_years_must_be_significant(run, tree, data, signal, scale, is_significant):
    for name, count in (("d_a", data), ("d_b", data * 3 // 2), ("s_a", signal), ("s_b", signal)):
        tree(name, count)
    samples = f"{{data: 'd_{{year}}.root', signal: {{files: 's_{{year}}.root', scale: {scale}}}}}"
    said = run(f"years: [a, b]\nsamples: {samples}\nspectra: {{s: {{}}}}")[1]
    assert ("normalization" in said) == is_significant


def test_other_files_for_one_of_three_years(run, tree):
    for year in "abc":
        tree(f"d_{year}", 300)
        tree(f"s_{year}", 500)
    said = run(
        "years: [a, b, c]\nsamples: {data: 'd_{year}.root', signal: 's_{year}.root'}\n"
        "spectra: {s: {systematics: [{name: n, years: c, samples: {signal: signal.root}}]}}"
    )[1]
    assert "from 1 to 2 times" in said["normalization"]


def test_a_common_signal_counts_once_in_all(run):
    years = "years: {a: {luminosity: 1 fb-1}, b: {luminosity: 2 fb-1}}\n"
    samples = "samples: {signal: signal.root, data: {files: data.root, cut: '%s'}}\n"
    text = years + samples % '(u < 1 / 3) == ("{year}" == "a")' + "spectra: {s: {}}"
    assert run(text)[0]["s"].response.truth.values().sum() == pytest.approx(1000)


def test_the_command_says_whether_it_read_trees(run, capsys):
    run(SAMPLES + "spectra: {s: {}}")
    for expected in ("Read no tree: all 2 histograms", "Filled 2 of 2 histograms"):
        with pytest.raises(SystemExit):
            main(["run", "a.yaml", "--force"])
        assert expected in capsys.readouterr().out
        Path("a_histograms.npz").unlink()


def test_an_idle_key_is_named_by_its_path(run):
    said = run(SAMPLES + "spectra: {s: {derived: {smooth_width: 2}}}")[1]
    assert said["idle-key"].startswith("s: derived.smooth_width has")


def test_settings_of_the_defaults_hold_for_the_same_method_alone(tmp_path):
    edges = [0, 1, 2]
    matrix = histogram(900 * np.eye(2), edges, edges)
    ids.write_root("h.root", {"d": histogram([90, 90], edges), "m": matrix})
    Path("b.yaml").write_text("""
version: 1
defaults: {file: h.root, data: d, response: m, toys: 20, method: {name: bayes, iterations: 7}}
spectra:
  same: {method: bayes}
  other: {method: ids}
  a: {method: {name: ids, simulation_errors: true}}
  b: {method: {name: ids, simulation_errors: false}}
  c: {method: {name: ids, simulation_errors: "On"}}
  d: {method: {name: ids, simulation_errors: "off"}}
  e: {method: {name: ids, simulation_errors: "yes"}}
  f: {method: {name: ids, simulation_errors: "no"}}
""")
    methods = {name: result.method for name, result in ids.run_analysis("b.yaml").items()}
    assert (methods["same"], methods["other"]) == (ids.Bayes(iterations=7), ids.IDS())
    assert [methods[name].simulation_errors for name in "abcdef"] == [True, False] * 3


def test_a_term_with_other_bins_is_named(run):
    ids.write_root("h.root", {"a": histogram([5, 5], [0, 1, 2]), "b": histogram([5], [0, 2])})
    with pytest.raises(ids.UnfoldingError, match=r"(?s)(?=.*h\.root:b)(?=.*h\.root:a)"):
        run(SAMPLES + "spectra: {s: {file: h.root, backgrounds: {sum: [a, b]}}}")


@pytest.mark.parametrize("factor", ["", "scale: 2"])
def test_other_files_for_a_sample_of_several_parts(run, factor):
    parts = ", ".join(f"{{files: signal.root, cut: u {sign} 0.5, {factor}}}" for sign in "<>")
    text = f"samples: {{data: data.root, signal: [{parts}]}}\n"
    text += "spectra: {s: {systematics: [{name: n, samples: {signal: data.root}}]}}"
    if factor:
        with pytest.raises(ids.UnfoldingError, match="several parts with their own factors"):
            run(text)
    else:
        assert run(text)[0]["s"].shifts["n"].any()


def test_the_report_has_its_checks_unless_they_are_turned_off(run):
    pages = []
    for more in ("", ", checks: false"):
        run(SAMPLES + f"spectra: {{s: {{}}}}\npaper: {{report: r.html{more}}}")
        pages.append(Path("r.html").read_text("utf-8"))
    assert ["bottom line" in page for page in pages] == [True, False]


def test_a_key_that_is_missing_is_placed_at_the_nearest_one_that_is_there(run):
    with pytest.raises(ids.UnfoldingError, match=r"line 9, in spectra\.s\.derived\.moment\.axs"):
        run(SAMPLES + "spectra:\n  s:\n    derived:\n      moment: {axs: x}")
    with pytest.raises(ids.UnfoldingError, match=r"line 9, in spectra\.s\.systematics\[1\]\.name"):
        run(SAMPLES + "spectra:\n  s:\n    systematics: [{name: n, tree: t},\n      {tree: t}]")


def test_too_many_fine_bins_are_refused_before_they_are_made():
    Path("b.yaml").write_text(
        f"version: 1\n{SAMPLES}spectra: {{s: {{observables: x}}}}\n"
        "observables: {x: {reco: x, truth: true_x, edges: '3000:0:1', subdivide: 4000}}"
    )
    with pytest.raises(ids.UnfoldingError, match=r"observables\.x\.subdivide: .*12,?000,?000"):
        ids.run_analysis("b.yaml")


def histograms(name, data, signal=1e6, background=0.0, data_error=0.01):
    """Inputs whose yields and errors are just these numbers, over two bins."""
    edges, tiny = [0, 1, 2], np.full(2, 1e-9)
    contents = {
        "d": histogram([data / 2] * 2, edges, variances=np.full(2, data_error**2 / 2)),
        "m": histogram(signal / 2 * np.eye(2), edges, edges, variances=np.diag(tiny)),
        "b": histogram([background / 2] * 2, edges, variances=np.full(2, 8.0 * bool(background))),
    }
    ids.write_root(f"{name}.root", contents)


def yields(text):
    """The warnings about the yields of histograms, which need no unfolding."""
    keys = "file: '{year}.root', data: d, response: m, backgrounds: {b: b}"
    Path("b.yaml").write_text(f"version: 1\nyears: [a, b]\nspectra: {{s: {{{keys}, {text}}}}}")
    document = read_document(Path("b.yaml"))
    (unfolding,) = Plan.of(document, validated(document)).unfoldings.values()
    return " ".join(remark.text for remark in Yields(unfolding, None).remarks())


@pytest.mark.parametrize(("background", "is_reported"), [(124.9, False), (125.1, True)])
def test_backgrounds_exceed_the_data_from_five_errors_on(background, is_reported):
    """The errors are 3 and 4."""
    histograms("a", 100, background=background, data_error=3)
    assert ("backgrounds have 125.1 events" in yields("years: a")) == is_reported
    assert bool(yields("years: a")) == is_reported


@pytest.mark.parametrize(
    ("more", "background", "finding"),
    [
        (119.9, 0, ""),
        (120.1, 0, "1.2 times the signal in b, and 1 times in a"),
        # Each year has the error 5, so five errors of their difference are 35.36.
        (135.3, 50, ""),
        (135.4, 50, "1.35 times the signal in b, and 1 times in a"),
    ],
)
def test_years_are_uneven_from_a_fifth_and_five_errors_on(more, background, finding):
    for year, events in (("a", 100), ("b", more)):
        histograms(year, events + background, 100, background, 3 if background else 0.01)
    assert (finding in yields("")) if finding else not yields("")


@pytest.mark.parametrize(("size", "is_reported"), [(1.19, False), (1.21, True), (0.82, True)])
def test_another_response_for_one_of_two_years(size, is_reported):
    for name, signal in (("a", 50), ("b", 50), ("other", 50 * size)):
        histograms(name, 100, signal)
    said = yields("systematics: [{name: n, years: b, response: 'other.root:m'}]")
    assert (f"from {min(size, 1):g} to {max(size, 1):g} times" in said) == bool(said) == is_reported


@pytest.mark.parametrize(("size", "is_reported"), [(2.99, False), (3.01, True), (0.33, True)])
def test_a_simulation_may_be_off_by_a_factor_of_three(run, size, is_reported):
    signal = f"{{files: signal.root, cross_section: {300 * size} pb, sum_of_weights: 1000}}"
    text = (
        f"luminosity: 1 pb-1\nsamples: {{data: data.root, signal: {signal}}}\nspectra: {{s: {{}}}}"
    )
    assert list(run(text)[1]) == ["normalization"] * is_reported


@pytest.mark.parametrize(("edge", "is_reported"), [(0.4967, False), (0.4933, True)])
def test_channels_may_have_a_hundredth_of_their_events_in_common(run, edge, is_reported):
    """They share one event of 150, or two."""
    channels = "channels: {a: {reco_cut: u < 0.5, truth_cut: u < 0.5}, "
    channels += f"b: {{reco_cut: u > {edge}, truth_cut: u > 0.5}}}}\n"
    said = run(channels + SAMPLES + "spectra: {s: {separate: []}}")[1]
    assert ("counted-twice" in said) == is_reported


def test_a_table_without_cross_sections_says_so(run, command):
    run(SAMPLES + "spectra: {s: {}}")
    table = [line.split() for line in command("run", "a.yaml", "--force")[1].splitlines()]
    assert table[3:5] == [["data", "signal"], ["all", "300", "1000"]]
    assert any("no cross section" in " ".join(line) for line in table)


@pytest.mark.parametrize(
    ("derived", "is_reported"),
    [
        ("luminosity: 100.9", False),
        ("luminosity: 101.1", True),
        ("luminosity: 0.1, unit: fb", False),
        ("luminosity: 200, scale: 2", False),
    ],
)
def test_a_luminosity_may_be_rounded_by_a_hundredth(run, derived, is_reported):
    said = run(f"luminosity: 100 pb-1\n{SAMPLES}spectra: {{s: {{derived: {{{derived}}}}}}}")[1]
    assert ("its events 100 /pb" in said.get("normalization", "")) == bool(said) == is_reported


def test_trees_vary_beside_a_response_that_is_read(run):
    histograms("h", 100)
    text = (
        "samples: {data: data.root, backgrounds: {top: {files: signal.root, scale: 0.1}}}\n"
        "spectra: {s: {response: 'h.root:m', systematics: [{name: n, weight: 1.5, %s}]}}"
    )
    for more in ("samples: top", "response: 'h.root:m'"):
        assert run(text % more)[0]["s"].shifts["n"].sum() == pytest.approx(-50)
    with pytest.raises(ids.UnfoldingError, match="The response is not filled from trees"):
        run(text % "")


def test_a_variation_of_the_simulation_passes_by_what_comes_from_data(run, tree):
    tree("control", 50)
    samples = "samples: {data: data.root, signal: signal.root, backgrounds: {fake: %s}}\n"
    samples %= "{files: control.root, from_data: yes}"
    text = samples + "spectra: {s: {systematics: [{name: n, scale_factor: 0.5, %s}]}}"
    assert run(text % "")[0]["s"].shifts["n"].sum() == pytest.approx(250)
    assert run(text % "samples: fake")[0]["s"].shifts["n"].sum() == pytest.approx(25)
    # Nor is it among the inputs of such a variation, where it would be filled again.
    run(text % "")
    document = read_document(Path("a.yaml"))
    systematic = Plan.of(document, validated(document)).unfoldings["s"].systematics["n"]
    assert [role.sample for role in systematic.variations[0]] == ["signal"]


BACKGROUND = "samples: {data: data.root, signal: signal.root, backgrounds: {b: %s}}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BACKGROUND % "{scale: 1}", "Name its files"),
        (BACKGROUND % "{files: signal.root, scale: 1e100}", "factor is too large"),
        (
            "luminosity: 1 pb-1\n"
            + BACKGROUND % "{files: signal.root, cross_section: 1 pb, sum_of_weights: 0 * u}",
            "sum of weights is 0, and must be positive",
        ),
        (
            BACKGROUND % "{files: signal.root, cross_section: 1 pb, sum_of_weights: 5}",
            "Give one at the top of the file",
        ),
        (SAMPLES.replace("signal.root", "{files: signal.root, from_data: on}"), "for backgrounds"),
        ("samples: {data: data.root}", "response is required.* give the samples signal"),
        (SAMPLES + "spectra: {s: {observables: [x, x]}}", "observable is listed twice"),
        (SAMPLES + "spectra: {s: {response: {exact: yes}}}", "for a response that is read"),
        (SAMPLES + "spectra: {s: {backgrounds: {b: null}}}", "name its histogram"),
        (SAMPLES + "results: {r: {combine: [s, s]}}", "measurement is listed twice"),
        (SAMPLES + "results: {r: 1 + 2}", "names no result"),
        (SAMPLES + "results: {r: s / 0}", "cannot be computed"),
        (SAMPLES + "results: {r: 'sqrt(s)'}", "no formula of results"),
        (
            SAMPLES + "spectra: {s: {systematics: [{name: n, weight: u, uncorrelated: year}]}}",
            "The file has no years",
        ),
        (
            "years: [a, b]\nsamples: {data: {files: data.root, years: a}, signal: signal.root}",
            "No part of the sample data is for b",
        ),
        (
            f"years: [a, b]\n{SAMPLES}"
            "spectra: {s: {separate: year, derived: {luminosity: 1}}}",
            "each year would be divided by this one number",
        ),
        (
            f"channels: [a, b]\n{SAMPLES}spectra: {{s: {{separate: [], "
            "systematics: [{name: n, luminosity: 1%, channels: a}]}}",
            "Channels that are added up share their luminosity",
        ),
        (
            "luminosity: 1 pb-1\n"
            + BACKGROUND % "{files: signal.root, cross_section: 1 pb, sum_of_weights: 5}"
            + "spectra: {s: {systematics: [{name: n, samples: {b: data.root}}]}}",
            "nominal sum_of_weights is a number",
        ),
        (
            f"{SAMPLES}selection: {{weight: u, truth_cut: u > 0.1}}\n"
            "spectra: {s: {systematics: [{name: n, branches: {u: 2 * u}}]}}",
            "u is in the weight, and in the truth side",
        ),
        (SAMPLES + "cache: .", "is a folder"),
    ],
)
def test_a_refusal_names_its_cause(run, text, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        run(text if "spectra" in text else f"{text}\nspectra: {{s: {{}}}}")


def test_a_formula_of_any_signs_and_numbers(run):
    formulas = "{a: +s, b: -s, c: 1000 - s, d: 5 + s, e: 2 / s}"
    results = run(f"{SAMPLES}spectra: {{s: {{}}}}\nresults: {formulas}")[0]
    s = results.pop("s").values
    assert_close([own.values for own in results.values()], [s, -s, 1000 - s, 5 + s, 2 / s], 1e-12)


def test_the_steps_of_a_spectrum_are_those_of_python(run):
    systematics = "systematics: [{name: n, branches: {x: x * 1.1}}]"
    moment = "{order: 2, axis: 0, central: yes, centers: [0, 3]}"
    results = run(
        f"{SAMPLES}spectra:\n  s: {{{systematics}}}\nresults:\n"
        f"  a: {{formula: s, derived: {{scale: [2, 3], moment: {moment}}}, quantity: Spread}}\n"
        "  b: {formula: s, derived: {project: x, normalize: yes, scale: 5}}"
    )[0]
    spread = results["s"].scaled([2, 3]).moment(2, central=True, centers=[0, 3])
    assert_close(results["a"].values, spread.values)
    assert results["a"].quantity.name == "Spread"
    assert_close(results["b"].values, results["s"].values / 300)


def test_the_cache_keeps_only_what_is_used_and_outlives_no_format(run, command):
    run(SAMPLES + "spectra: {s: {}}")
    Path("a.yaml").write_text(Path("a.yaml").read_text() + "\nselection: {truth_cut: u > 0.1}")
    assert "Filled 1 of 2 histograms" in command("run", "a.yaml", "--force")[1]
    with ZipFile("a_histograms.npz", "w") as archive:
        archive.writestr("idsunfold-histograms", '{"format": 1}')
    assert "Filled 2 of 2 histograms" in command("run", "a.yaml", "--force")[1]
    for index in ("{}", "[]", "not JSON"):
        with ZipFile("a_histograms.npz", "w") as archive:
            archive.writestr("idsunfold-histograms", index)
        with pytest.raises(ids.UnfoldingError, match="or is damaged"):
            ids.run_analysis("a.yaml", overwrite=True)


def test_aligned_trees_lend_each_other_their_branches(run):
    x = np.linspace(0.1, 1.9, 100)
    with uproot.recreate("pair.root") as file:
        file.mktree("reco", {"x": x, "w": np.full(100, 2.0)})
        file.mktree("truth", {"true_x": x})
    samples = "{data: data.root, signal: {files: 'pair.root:reco', truth_tree: truth}}"
    result = run(f"samples: {samples}\nselection: {{weight: w}}\nspectra: {{s: {{}}}}")[0]["s"]
    assert_close(result.response.truth.values(), [100, 100])


def test_joined_trees_need_only_the_branches_of_their_own_side(run):
    x, event = np.linspace(0.1, 1.9, 100), np.arange(100)
    with uproot.recreate("pair.root") as file:
        file.mktree("reco", {"y": x[::2] / 2, "x": x[::2], "event": event[::2]})
        file.mktree("truth", {"true_x": x, "event": event})
        file.mktree("unnumbered", {"true_x": x})
    signal = "{files: pair.root, tree: reco, truth_tree: truth, branches: {x: 2 * y}}"
    result = run(
        f"samples: {{data: data.root, signal: {signal}, join: event}}\n"
        "spectra: {s: {systematics: [{name: n, branches: {y: y + 0}}]}}"
    )[0]["s"]
    assert_close(result.response.matrix.values(), np.diag([25, 25]))
    samples = "tree: reco, signal: {files: pair.root, truth_tree: %s}, data: 'data.root:Events'"
    with pytest.raises(ids.UnfoldingError, match=r"in samples\.join.* no branch 'event'"):
        run(f"samples: {{{samples % 'unnumbered'}, join: event}}\nspectra: {{s: {{}}}}")
    with pytest.raises(ids.UnfoldingError, match=r"in selection\.weight.* no branch 'true_x'"):
        run(
            "samples: {data: data.root, join: event, truth_tree: truth,\n"
            "  signal: 'pair.root:reco'}\nselection: {weight: true_x}\nspectra: {s: {}}"
        )


@pytest.mark.parametrize("name", ["data.root", "dat?.root", "d[1].root"])
def test_the_folder_and_a_file_may_have_brackets(name):
    Path("run[1]").mkdir()
    Path("data.root").rename(f"run[1]/{name.replace('?', 'a')}")
    Path("run[1]/a.yaml").write_text(
        f"version: 1\nsamples: {{data: '{name}', signal: ../signal.root}}\n"
        "observables: {x: {reco: x, truth: true_x, edges: [0, 1, 2]}}\n"
        "spectra: {s: {observables: x, method: inversion, toys: 20}}"
    )
    assert ids.run_analysis("run[1]/a.yaml")["s"].data.values().sum() == 300


def test_the_truth_side_keeps_a_branch_unless_it_is_told_otherwise(run):
    def shift(weight, more):
        systematic = f"{{name: n, branches: {{u: u / 2}}, {more}}}"
        selection = f"selection: {{reco_cut: u < 0.5, truth_cut: u < 2, weight: {weight}}}"
        result = run(f"{SAMPLES}{selection}\nspectra: {{s: {{systematics: [{systematic}]}}}}")[0]
        return result["s"].shifts["n"].sum() / result["s"].values.sum()

    # The efficiency goes from 1/2 to 1. With the weight u it goes from 1/4 to 1, or to 1/2.
    assert shift("1", "") == pytest.approx(-0.5, abs=0.01)
    assert shift("u", "truth_branches: {u: u / 2}") == pytest.approx(-0.75, abs=0.01)
    assert shift("u", "truth_branches: {u: u}") == pytest.approx(-0.5, abs=0.01)


def test_a_histogram_may_vary_one_year_of_a_sample(run, tree):
    for year in "ab":
        tree(f"d_{year}", 300)
    histograms("h", 400)
    result = run(
        "years: [a, b]\nsamples: {data: 'd_{year}.root', signal: signal.root}\n"
        "spectra: {s: {systematics: [{name: n, years: b, data: 'h.root:d'}]}}"
    )[0]["s"]
    assert result.shifts["n"].sum() == pytest.approx(100)


def test_data_beyond_the_reco_range_hide_no_excess_of_backgrounds():
    edges = [0, 1, 2]
    contents = {"d": histogram([10, 10, 9000], [*edges, 3]), "b": histogram([90, 90], edges)}
    ids.write_root("a.root", contents | {"m": histogram(900 * np.eye(2), edges, edges)})
    assert "backgrounds have 180 events, and the data only 20" in yields("years: a")


def test_shared_events_are_found_with_a_parts_own_branches(run, tree):
    for name in "ab":
        tree(name, 100, fired=0)
    parts = (
        "{files: a.root, cut: fired, branches: {fired: event < 60}}, "
        "{files: b.root, cut: event >= 40, drop_duplicates: event}"
    )
    results = run(f"samples: {{data: [{parts}], signal: signal.root}}\nspectra: {{s: {{}}}}")[0]
    assert results["s"].data.values().sum() == 100
