"""Years, their luminosities and their yields. The true cross section is 1000 fb."""

from pathlib import Path

import numpy as np
import pytest
from helpers import histogram

import idsunfold as ids
from idsunfold.cli.app import main

YEARS = """
years: {a: 1 fb-1, b: 3 fb-1}
samples: {data: "data_{year}.root", signal: "signal_{year}.root"}
"""
NORMALIZED = YEARS.replace(
    '"signal_{year}.root"}',
    '{files: "signal_{year}.root", cross_section: 900 fb, sum_of_weights: 2000},\n'
    "  backgrounds: {top: {files: top.root, cross_section: 100 fb, sum_of_weights: 500}}}",
)
APART = "spectra: {s: {separate: year}}\n"


@pytest.fixture(autouse=True)
def files(tree, in_a_new_folder):
    sizes = {"data_a": 1000, "data_b": 3000, "signal_a": 2000, "signal_b": 2000, "top": 500}
    for name, count in sizes.items():
        tree(name, count)


@pytest.mark.parametrize(
    "results",
    [
        "r: {combine: [s_a, s_b], derived: {unit: fb}}",
        "c: {combine: [s_a, s_b]}, r: {formula: c, derived: {unit: fb}}",
        "r: {formula: s_a + s_b, derived: {unit: fb}}",
        "r: {formula: 2 * (s_b + s_a) - s_a - s_b, derived: {unit: fb}}",
        "r: {formula: s_a - (1 - s_b), derived: {unit: fb}}",
        "r: {formula: s_a * (s_b / s_b), derived: {unit: fb}}",
        "r: {formula: s_a * s_b / s_b, derived: {unit: fb}}",
        "r: {formula: s_a * (s_a + s_b) / s_a, derived: {unit: fb}}",
        "r: {formula: s_a * (1 / s_b) * (s_b - s_b / 2) + s_a / 2, derived: {unit: fb}}",
        "p: {formula: s_a, derived: {scale: 1.001}}, r: {formula: p + s_b, derived: {unit: fb}}",
        "p: {formula: s_a, derived: {scale: [1.001, 1]}}, "
        "r: {combine: [p, s_b], derived: {unit: fb}}",
        "p: {formula: s_b, derived: {scale: 0.33333}}, r: {combine: [p, s_a]}",
        "r: {formula: s_a * 3, derived: {luminosity: 3, unit: fb}}",
        "p: {formula: s_a, derived: {unit: fb}}, q: {formula: s_b, derived: {unit: fb}}, "
        "r: {formula: p + q, derived: {scale: 0.5}}",
        "p: s_a / 1, q: s_b / 3, r: {combine: [p, q]}",
        "p: {formula: s_a, derived: {unit: fb}}, q: {formula: s_b, derived: {unit: fb}}, "
        "r: {combine: [p, q]}",
    ],
)
def test_every_way_to_the_cross_section(run, results):
    found, said = run(f"{YEARS}{APART}results: {{{results}}}")
    assert (found["r"].values.sum(), said) == (pytest.approx(1000, rel=2e-3), {})


@pytest.mark.parametrize(
    ("results", "finding"),
    [
        ("r: {formula: (s_a + s_b) / 2, derived: {unit: fb}}", "the mean of the events of a and b"),
        ("r: {formula: s_a, derived: {luminosity: 2}}", "gives its events 1000 /pb"),
        ("r: {combine: [s_a, s_b], derived: {luminosity: 4, unit: fb}}", "its events 2 /fb"),
        (
            "p: {formula: s_a, derived: {unit: fb, scale: 1.02}}, "
            "q: {formula: s_b, derived: {unit: fb}}, r: p + q",
            "2 times the cross section",
        ),
    ],
)
def test_ways_that_miss_it(run, results, finding):
    found, said = run(f"{YEARS}{APART}results: {{{results}}}")
    assert found["r"].values.sum() != pytest.approx(1000, rel=0.4)
    assert finding in said["normalization"]


def test_what_has_no_luminosity(run):
    with pytest.raises(ids.UnfoldingError, match="no one luminosity"):
        run(YEARS + APART + "results: {r: {formula: s_a - s_b, derived: {unit: fb}}}")
    with pytest.raises(ids.UnfoldingError, match="no one luminosity"):
        run(YEARS + APART + "results: {q: s_b / 3, r: {combine: [s_a, q], derived: {unit: fb}}}")
    with pytest.raises(ids.UnfoldingError, match="no one luminosity"):
        run(YEARS + APART + "results: {r: {formula: s_a * s_a / s_b, derived: {unit: fb}}}")
    with pytest.raises(ids.UnfoldingError, match="no one luminosity"):
        run(YEARS + APART + "results: {r: {formula: s_a + s_a * s_a / s_b, derived: {unit: fb}}}")
    unknown = YEARS.replace("{a: 1 fb-1, b: 3 fb-1}", "[a, b]")
    said = run(unknown + APART + "results: {r: {combine: [s_a, s_b]}}")[1]
    assert "as if they had the same luminosity" in said["normalization"]


def test_one_signal_is_shared_out_by_luminosity(run):
    text = """
years: {a: {luminosity: 1 fb-1, reco_cut: u < 0.5}, b: 3 fb-1}
samples: {data: "data_{year}.root", signal: signal_a.root}
spectra:
  s: {derived: {unit: fb}, systematics: [{name: lumi, luminosity: {a: 4%}},
    {name: less, scale_factor: 0.8, years: b}, {name: whole, luminosity: 2%}]}
"""
    result = run(text)[0]["s"]
    assert result.values.sum() == pytest.approx(1000, rel=1e-3)
    # That year has 0.5 of the 3.5 /fb that efficiency times luminosity add up to.
    assert result.shifts["lumi"][0].sum() == pytest.approx(-40 * 0.5 / 3.5, rel=0.05)
    assert result.shifts["less"].sum() == pytest.approx(1000 * (3.5 / 2.9 - 1), rel=0.02)
    assert result.shifts["whole"].sum(axis=1) == pytest.approx([-20, 20], rel=1e-3)


def test_signals_whose_sizes_are_not_those_of_their_years(run):
    assert "does not mix them" in run(YEARS + "spectra: {s: {}}")[1]["normalization"]
    scaled = "[{files: signal_a.root, years: a}, {files: signal_b.root, years: b, scale: 3}]"
    text = YEARS.replace('"signal_{year}.root"', scaled)
    assert not run(text + "spectra: {s: {}}")[1]
    other = "{name: model, years: b, samples: {signal: {files: top.root, scale: %s}}}"
    text += f"spectra: {{s: {{systematics: [{other}]}}}}"
    assert "'model' has from 0.25 to 1 times" in run(text % 3)[1]["normalization"]
    assert not run(text % 12)[1]


def test_a_systematics_own_files_for_each_year_keep_their_sizes(run):
    text = """
years: {a: {luminosity: 1 fb-1, scale_factor: 0.5}, b: 3 fb-1}
samples: {data: "data_{year}.root", signal: signal_a.root}
spectra: {s: {systematics: [{name: model, samples: {signal: "data_{year}.root"}}]}}
"""
    result = run(text)[0]["s"]
    assert abs(result.shifts["model"].sum()) < 0.005 * result.values.sum()


def test_the_yields_of_histograms_end_with_the_reco_range(run):
    wide, edges = histogram([10, 10, 9000], [0, 1, 2, 3]), [0, 1, 2]
    inputs = {"d": histogram([90, 90], edges), "m": histogram(900 * np.eye(2), edges, edges)}
    ids.write_root("h.root", {"wide": wide, **inputs})
    keys = "observables: null, file: h.root, data: d, response: m, backgrounds: {b: wide}"
    assert not run(f"spectra: {{s: {{{keys}}}}}")[1]


def test_the_table_of_yields(run, capsys):
    assert not run(NORMALIZED + "spectra: {s: {}}")[1]
    with pytest.raises(SystemExit):
        main(["run", "a.yaml", "--force"])
    table = [line.split() for line in capsys.readouterr().out.splitlines()[3:6]]
    assert table == [
        ["data", "signal", "top", "data", "/", "all"],
        ["a", "1000", "900", "100", "1.000"],
        ["b", "3000", "2700", "300", "1.000"],
    ]


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ("900 fb", "900 pb", "900100 events together, and the data 1000"),
        ("900 fb", "90 fb", "190 events together, and the data 1000"),
        ("b: 3 fb-1", "b: 2 fb-1", "1.56 times the signal in b, and 1 times in a"),
        ("a: 1 fb-1", "a: 15 fb-1", "a: The backgrounds have 1500 events, and the data only 1000"),
        ("a: 1 fb-1", "a: {luminosity: 1 fb-1, reco_cut: u > 2}", "a: The data have no event"),
    ],
)
def test_a_normalization_that_cannot_be_meant(run, old, new, finding):
    assert finding in run(NORMALIZED.replace(old, new) + "spectra: {s: {}}")[1]["normalization"]


def test_a_refusal_names_its_likely_cause(run):
    with pytest.raises(ids.UnfoldingError, match=r"positive total.*\nAlso: s: a: The backgrounds"):
        run(NORMALIZED.replace("100 fb", "100 pb") + "spectra: {s: {}}")


UNDIVIDED = """
years: {a: 1 fb-1, b: 3 fb-1}
channels: {e: {reco_cut: u < 0.5}, mu: {reco_cut: u > 0.5}}
samples: {data: "data_*.root", signal: signal_a.root, %s}
spectra: {s: {years: [], channels: [], derived: {unit: fb}, systematics: [%s]}}
"""


def test_a_spectrum_that_is_not_divided_keeps_its_systematics_or_says_so(run):
    systematics = (
        "{name: lumi, luminosity: {a: 2%, b: 3%}}, "
        "{name: own, luminosity: 4%, uncorrelated: year}, "
        "{name: both, scale_factor: 0.5, channels: [e, mu]}, "
        "{name: electrons, scale_factor: 0.9, channels: e}"
    )
    results, said = run(UNDIVIDED % ("", systematics))
    shifts = {name: own[0].sum() for name, own in results["s"].shifts.items()}
    assert shifts == pytest.approx({"lumi": -27.5, "own a": -10, "own b": -30, "both": 1000})
    assert list(said) == ["left-out-systematic"]
    assert "'electrons'" in said["left-out-systematic"]
    said = run(UNDIVIDED % ("", "{name: n, scale_factor: 0.9, uncorrelated: year}"))[1]
    assert "acts on all events at once" in said["uncounted-correlation"]
    with pytest.raises(ids.UnfoldingError, match=r"not divided .* backgrounds: \{top: null\}"):
        run(UNDIVIDED % ("backgrounds: {top: {files: top.root, years: a}}", ""))


def test_the_cache_can_leave_a_folder_that_is_read_only(run):
    text = NORMALIZED + "spectra: {s: {}}"
    first = run(text)[0]["s"]
    Path("a_histograms.npz").chmod(0o444)
    assert np.array_equal(run(text)[0]["s"].values, first.values)
    text += "\nselection: {reco_cut: u > 0.1}"
    with pytest.raises(ids.UnfoldingError, match=r"cannot be kept.*--cache"):
        run(text)
    with pytest.raises(SystemExit) as end:
        main(["run", "a.yaml", "--force", "--cache", "elsewhere.npz"])
    assert not end.value.code
    written = Path("elsewhere.npz").stat().st_mtime_ns
    assert run(text, cache="elsewhere.npz")[0]["s"].data.values().sum() == 3600
    assert Path("elsewhere.npz").stat().st_mtime_ns == written


@pytest.mark.parametrize(("years", "is_reported"), [("{a: 1 fb-1, b: 1 fb-1}", 1), ("[a, b]", 0)])
def test_one_response_needs_even_years_only_if_they_have_luminosities(run, years, is_reported):
    samples = "samples: {data: 'data_{year}.root', signal: signal_a.root}"
    said = run(f"years: {years}\n{samples}\nspectra: {{s: {{}}}}")[1]
    assert list(said) == ["normalization"] * is_reported
