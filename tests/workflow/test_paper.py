"""Where the outputs for a paper may go, and what they are told. Nothing is unfolded here."""

from pathlib import Path

import numpy as np
import pytest
from helpers import histogram

import idsunfold as ids
from idsunfold.workflow.file.document import read_document, validated
from idsunfold.workflow.paper import Paper
from idsunfold.workflow.plan import Plan

SPECTRA = (
    "spectra: {s: {}, t: {description: 'The {spectrum} of $x_{T}$', keywords: {phrases: Own}}}"
)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edges = [0, 1, 2]
    for name in ("h", "a", "b"):
        matrix = histogram(900 * np.eye(2), edges, edges)
        ids.write_root(f"{name}.root", {"d": histogram([90, 90], edges), "m": matrix})
    Path("out").mkdir()


def paper(keys, top=SPECTRA, file="h.root"):
    defaults = f"defaults: {{file: '{file}', data: d, response: m}}"
    Path("a.yaml").write_text(f"version: 1\n{defaults}\npaper: {{{keys}}}\n{top}", "utf-8")
    document = read_document(Path("a.yaml"))
    analysis = validated(document)
    return Paper.checked(document, analysis.paper, Plan.of(document, analysis).steps)


@pytest.mark.parametrize(
    ("key", "other", "is_refused"),
    [
        ("hepdata", "out/h.root:d", True),
        ("hepdata", "h.root:d", False),
        ("hepdata", "out/below/h.root", False),
        ("figures", "out/plot.pdf", True),
        ("figures", "plot.pdf", False),
        ("figures", "out/h.root", False),
        ("figures", "out/report.html", False),
    ],
)
def test_a_folder_must_hold_nothing_that_it_could_replace(key, other, is_refused):
    check = paper(f"{key}: out").check_output
    if is_refused:
        with pytest.raises(ids.UnfoldingError, match="a folder of its own"):
            check(key, [other], overwrite=True)
    else:
        assert check(key, [other], overwrite=True) is None


@pytest.mark.parametrize(
    ("key", "name", "earlier", "is_in_the_way"),
    [
        ("hepdata", "out", "out/any.txt", True),
        ("hepdata", "out", "other.txt", False),
        ("hepdata", "new", "out/any.txt", False),
        ("hepdata", "out.zip", "out.zip", True),
        ("figures", "out", "out/t_spectrum.pdf", True),
        ("figures", "out", "out/mine_spectrum.pdf", False),
        ("latex", "t.tex", "t.tex", True),
        ("report", "r.html", "r.html", True),
    ],
)
def test_only_an_earlier_output_needs_force(key, name, earlier, is_in_the_way):
    Path(earlier).write_text("earlier")
    check = paper(f"{key}: {name}").check_output
    check(key, [], overwrite=True)
    if is_in_the_way:
        with pytest.raises(ids.UnfoldingError, match=f"{Path(earlier).name} already exists"):
            check(key, [], overwrite=False)
    else:
        assert check(key, [], overwrite=False) is None


@pytest.mark.parametrize(
    ("top", "keys", "label"),
    [
        ("", "", None),
        ("luminosity: 999.5 pb-1", "", "999.5 pb-1"),
        ("luminosity: 1000 pb-1", "", "1 fb-1"),
        ("luminosity: 41.5432 fb-1", "", "41.5432 fb-1"),
        ("luminosity: 2 fb-1", "luminosity: 3 fb-1", "3 fb-1"),
        ("luminosity: 2 fb-1", "luminosity: null", None),
    ],
)
def test_the_label_has_the_files_luminosity_unless_it_has_its_own(top, keys, label):
    assert paper(keys, f"{top}\n{SPECTRA}")._label()["luminosity"] == label


def test_the_label_has_a_luminosity_only_if_all_results_share_it():
    top = "years: {a: 1 fb-1, b: 2 fb-1}\nspectra: {s: {separate: year}}\nresults: {r: s_a + s_b}"
    for results, label in (("null", None), ("[s_a, r]", None), ("s_b", "2 fb-1"), ("r", "3 fb-1")):
        assert paper(f"results: {results}", top, "{year}.root")._label()["luminosity"] == label


def test_a_result_has_its_own_words_or_those_of_the_paper():
    record = paper("keywords: {phrases: Shared, reactions: P P --> X}")._record()
    assert record["description"] == {"s": None, "t": "The t of $x_{T}$"}
    assert record["phrases"] == {"s": ["Shared"], "t": ["Own"]}
    assert record["reactions"] == {"s": ["P P --> X"], "t": ["P P --> X"]}
    assert (record["observables"], record["digits"]) == ({"s": [], "t": []}, 2)


@pytest.mark.parametrize(
    ("keys", "place"),
    [("digits: 0", "digits"), ("results: []", "results"), ("luminosity: 5", "luminosity")],
)
def test_a_mistake_is_named_with_its_key(keys, place):
    with pytest.raises(ids.UnfoldingError, match=f"line 3, in paper.{place}:"):
        paper(keys)
