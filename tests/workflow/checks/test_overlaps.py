"""Overlaps are judged by the files themselves."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import uproot
from helpers import histogram

import idsunfold as ids

YEARS = "years: {2016: 1 fb-1, 2016APV: 1 fb-1}\n"
SPECTRUM = "\nspectra: {s: {}}"
FACTOR = "cross_section: 100 fb, sum_of_weights: 500"


@pytest.fixture(autouse=True)
def files(tree, in_a_new_folder):
    for name in ("run2016_a", "run2016APV_a", "mc2016_a", "mc2016APV_a"):
        tree(name, 500)
    tree("signal", 2000)


def samples(data="run{year}_*.root", signal="signal.root", more=""):
    return f"samples: {{data: {data!r}, signal: {signal}, {more}}}"


def test_separate_files_give_no_warning(run):
    results, said = run(YEARS + samples() + SPECTRUM)
    assert (results["s"].values.sum(), said) == (pytest.approx(1000), {})


@pytest.mark.parametrize("separate", ["[]", "year"])
def test_a_wildcard_that_reaches_into_another_year(run, separate):
    with pytest.raises(ids.UnfoldingError, match=r"2016 and 2016APV .* both have run2016APV_a"):
        run(YEARS + samples("run{year}*.root") + f"\nspectra: {{s: {{separate: {separate}}}}}")


def test_it_shows_even_where_the_years_have_other_cuts(run):
    years = "years: {2016: {reco_cut: u > 0.01}, 2016APV: {reco_cut: u > 0.02}}\n"
    assert "run2016APV_a" in run(years + samples("run{year}*.root") + SPECTRUM)[1]["counted-twice"]


@pytest.mark.parametrize(
    "text",
    [
        samples(signal="'mc{year}*.root'"),
        samples(more=f"backgrounds: {{top: {{files: 'mc{{year}}*.root', {FACTOR}}}}}"),
    ],
)
def test_a_simulation_may_serve_two_years_but_hardly_in_part(run, text):
    assert "mc2016APV_a" in run(YEARS + text + SPECTRUM)[1]["counted-twice"]
    assert "counted-twice" not in run(YEARS + text.replace("mc{year}*", "mc*") + SPECTRUM)[1]


def test_a_link_is_the_same_file_and_a_copy_is_found_too(run):
    Path("run2016APV_a.root").unlink()
    Path("run2016APV_a.root").symlink_to("run2016_a.root")
    with pytest.raises(ids.UnfoldingError, match="would count the same events"):
        run(YEARS + samples() + SPECTRUM)
    Path("run2016APV_a.root").unlink()
    shutil.copy("run2016_a.root", "run2016APV_a.root")
    assert "counted-twice" in run(YEARS + samples() + SPECTRUM)[1]
    assert "are copies" in run(samples("run*.root") + SPECTRUM)[1]["counted-twice"]


def test_two_parts_of_one_sample(run):
    twice = (
        "samples: {signal: signal.root, data: [{files: 'run*'}, {files: 'run2016_a.root:Events'}]}"
    )
    with pytest.raises(ids.UnfoldingError, match="listed twice"):
        run(twice + SPECTRUM)
    parts = "[{files: mc2016_a.root, scale: 0.1}, {files: %s, scale: 0.2}]"
    text = samples("run*.root", more=f"backgrounds: {{top: {parts}}}") + SPECTRUM
    assert not run(text % "mc2016_a.root")[1]
    assert "counted-twice" in run(text % "'mc*.root'")[1]


def test_two_samples(run):
    text = samples("run*.root", "'[ms]*.root'", "backgrounds: {top: {files: mc2016_a.root, %s}}")
    assert "as signal and as top" in run(text % "scale: 0.1" + SPECTRUM)[1]["counted-twice"]
    assert not run(text % "cut: u < 0.1" + SPECTRUM)[1]
    assert list(run(samples("signal.root") + SPECTRUM)[1]) == ["simulated-data"]
    control = "backgrounds: {fake: {files: 'run*.root', from_data: true, scale: 0.1}}"
    assert (
        "as data and as fake"
        in run(samples("run*.root", more=control) + SPECTRUM)[1]["counted-twice"]
    )


def test_one_histogram_under_two_names(run):
    ids.write_root("h2016.root", {"h": histogram([5, 5], [0, 1, 2])})
    Path("h2016APV.root").symlink_to("h2016.root")
    with pytest.raises(ids.UnfoldingError, match="would count the same events"):
        run(YEARS + samples() + "\nspectra: {s: {backgrounds: {b: 'h{year}.root:h'}}}")


def test_a_simulation_of_two_years_is_not_two_samples(run):
    years = "years: {2016: {luminosity: 1 fb-1, scale_factor: 0.95}, 2016APV: 1 fb-1}\n"
    replicas = samples(more="replicas: 50, event_id: event")
    assert "serves several years" in run(years + samples() + SPECTRUM)[1]["uncounted-correlation"]
    assert not run(years + replicas + SPECTRUM)[1]
    apart = "\nspectra: {s: {separate: year}}\nresults: {r: s_2016 / s_2016APV}"
    assert "same samples" in run(years + samples() + apart)[1]["uncounted-correlation"]
    assert not run(years + replicas + apart)[1]
    assert not run(years + samples(signal="'mc{year}_a.root'") + apart)[1]


def test_cuts_within_other_cuts(run):
    years = "years: {2016: {reco_cut: u > 0.01}, 2016APV: null}\n"
    with pytest.raises(ids.UnfoldingError, match="would count the same events"):
        run(years + samples("run2016_a.root") + SPECTRUM)
    parts = "[{files: run2016_a.root}, {files: run2016_a.root, cut: u < 0.5}]"
    with pytest.raises(ids.UnfoldingError, match="listed twice"):
        run(f"samples: {{signal: signal.root, data: {parts}}}" + SPECTRUM)


@pytest.mark.parametrize(("edge", "overlap"), [(0.5, None), (0.4, "20%")])
def test_channels_that_take_the_same_events(run, edge, overlap):
    channels = "channels: {a: {reco_cut: u < 0.5, truth_cut: u < 0.5}, "
    channels += f"b: {{reco_cut: u > {edge}, truth_cut: u > {edge}}}}}\n"
    text = channels + samples("run*.root")
    added = run(text + "\nspectra: {s: {separate: []}}")[1]
    divided = run(text + SPECTRUM + "\nresults: {r: s_a / s_b}")[1]
    assert not run(text + SPECTRUM)[1]
    if overlap:
        assert f"{overlap} of a channel's data" in added["counted-twice"]
        assert list(divided) == ["uncounted-correlation"]
    else:
        assert not added | divided


def test_a_signal_that_is_split_into_years_on_one_side_only(run):
    years = "years: {2016: {reco_cut: u < 0.5}, 2016APV: {reco_cut: u > 0.5}}\n"
    text = samples("run2016_a.root", more="replicas: 20, event_id: event") + SPECTRUM
    results, said = run(years + text)
    assert results["s"].values.sum() == pytest.approx(1000)
    assert "the same condition as its truth_cut" in said["counted-twice"]
    results, said = run(re.sub("reco_cut: (u . 0.5)", r"\g<0>, truth_cut: \1", years) + text)
    assert (results["s"].values.sum(), said) == (pytest.approx(500), {})


def test_two_trees_of_one_file_are_different_events(run):
    with uproot.recreate("both.root") as file:
        for name in ("first", "second"):
            file.mktree(name, {"x": np.linspace(0.1, 1.9, 200)})
    parts = "[{files: 'both.root:first'}, {files: 'both.root:second'}]"
    results, said = run(f"samples: {{signal: signal.root, data: {parts}}}" + SPECTRUM)
    assert (results["s"].data.values().sum(), said) == (400, {})
