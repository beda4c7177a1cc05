"""Where a check starts to speak, and details that no larger test pins down."""

from pathlib import Path

import numpy as np
import pytest
from helpers import histogram

import idsunfold as ids
from idsunfold.cli.app import main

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


def test_a_common_signal_counts_once_for_each_year_on_average(run):
    years = "years: {a: {luminosity: 1 fb-1}, b: {luminosity: 2 fb-1}}\n"
    samples = "samples: {signal: signal.root, data: {files: data.root, cut: '%s'}}\n"
    text = years + samples % '(u < 1 / 3) == ("{year}" == "a")' + "spectra: {s: {}}"
    assert run(text)[0]["s"].response.truth.values().sum() == pytest.approx(2000)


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
