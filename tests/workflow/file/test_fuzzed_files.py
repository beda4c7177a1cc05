"""Whatever an analysis file holds, it gives results or an UnfoldingError."""

import copy
import os
import shutil
import warnings

import pytest
import yaml
from helpers import toy
from hypothesis import given, settings
from hypothesis import strategies as st

import idsunfold as ids

SPECTRUM = {
    "file": "in.root",
    "data": "data",
    "response": {"matrix": "matrix", "truth": "truth", "truth_axis": "y", "normalized": "no"},
    "backgrounds": {"top": "top"},
    "method": {"name": "ids", "preset": "simple", "iterations": "1", "lambda_s": "1"},
    "seed": "1",
    "flow": "no",
    "systematics": [
        {"name": "lumi", "luminosity": "2%", "scales": ["top"]},
        {"name": "norm", "normalization": {"top": "0.1"}},
        {"name": "set", "members": "1..2", "combine": "replicas", "data": "data{member}"},
        {"name": ["pair"], "directions": ["1", "2"], "backgrounds": {"top": "top{direction}"}},
    ],
    "derived": {"project": "0", "rebin": ["10", "30"], "luminosity": "2", "unit": "fb", "scale": 2},
}
ANALYSIS = {"version": "1", "defaults": {"toys": "0"}, "spectra": {"x": SPECTRUM}}
TEXT = yaml.safe_dump(ANALYSIS, default_flow_style=None, sort_keys=False)

SIMULATED = {"files": ["mc_{year}.root"], "cross_section": "1 pb", "sum_of_weights": "w"}
VARIED = [
    {"name": "a", "branches": {"pt": "pt * 1.1"}, "uncorrelated": "year", "channels": "e"},
    {"name": "b", "weight": "w * w", "samples": {"signal": {"files": "other_a.root"}}},
    {"name": "c", "tree": "shifted", "samples": ["top"], "years": ["a"]},
    {"name": "d", "luminosity": {"a": "1%"}},
]
TOP = {"files": "top_a.root", "scale": "0.1", "cut": "w > 1", "from_data": "no"}
MODEL = {"sum": ["in.root:truth"], "systematics": [{"name": "n", "normalization": "1%"}]}
FROM_TREES = {
    "version": "1",
    "defaults": {"toys": "0"},
    "cache": "kept.npz",
    "years": {"a": "1 fb-1"},
    "channels": {"e": {"reco_cut": "id == 11", "truth_cut": ["id == 11"]}},
    "samples": {
        "tree": "events",
        "data": "data_a.root",
        "signal": [SIMULATED],
        "backgrounds": {"top": TOP},
        "replicas": "0",
    },
    "selection": {"weight": "w", "scale_factor": "sf", "match": None},
    "observables": {
        "pt": {"reco": "pt", "truth": "true_pt", "edges": ["10", "30", "50"], "unit": "GeV"}
    },
    "spectra": {
        "x": {
            "observables": ["pt"],
            "separate": ["channel"],
            "systematics": VARIED,
            "derived": {"smooth": "b", "groups": {"g": ["b", "c"]}, "unit": "fb"},
            "predictions": {"model": MODEL},
        }
    },
    "results": {"mean": {"formula": "x_e + x_e", "derived": {"moment": {"order": "1"}}}},
    "paper": {"results": ["mean"], "energy": "13 TeV", "digits": "2", "latex": "t.tex"},
}

# No text has a slash or a double colon, so no source can be a URL or lie outside the folder.
WORDS = st.sampled_from(
    [
        *("", " ", "0", "-1", "2", "0.5", "1e999", "nan", "inf", "-inf", "%", "nan%", "²", "٣"),
        *(
            "9" * 5000,
            "yes",
            "2..1",
            "1..",
            "{",
            "{}",
            "{member}",
            "{spectrum}",
            "x",
            "é",
            ".",
            ":",
        ),
        *("a" * 300, "in.root", "in.root:", "data;9", "matrix", "top", "bayes", "svd", "name"),
        *("~nobody-at-all", "\u202e", "a\nb", "*", "a.yaml", "hessian-pairs", "tau", "function"),
        *("e", "a", "pt", "w", "signal", "year", "{year}", "1 pb", "1e300 b", "`", "1:0:1", "x_e"),
    ]
)
VALUES = st.recursive(
    st.none() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=3,
)
SCRAPS = st.sampled_from(
    [*(bytes([byte]) for byte in b"\0\t\n\r \"'#%&*,-?@[]{}|>!`\\\xff"), b": ", b"<<: ", b"&a "]
)


def places(value, place=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*place, key)
            yield from places(value[key], (*place, key))


# The toys stay at none, so that every run is quick.
PLACES = [
    (analysis, place)
    for analysis in (ANALYSIS, FROM_TREES)
    for place in places(analysis)
    if place[0] != "defaults"
]


@pytest.fixture(scope="module")
def run(tmp_path_factory, trees):
    folder, case = tmp_path_factory.mktemp("fuzzed"), toy()
    shutil.copytree(trees, folder, dirs_exist_ok=True)
    data = case.hist("data")
    contents = {name: case.hist(name) for name in ("data", "matrix", "truth")}
    contents |= {"data1": data * 1.1, "data2": data * 0.9}
    contents |= {"top": data * 0.1, "top1": data * 0.2, "top2": data * 0.05}
    ids.write_root(folder / "in.root", contents)

    def run(content):
        assert b"/" not in content
        (folder / "a.yaml").write_bytes(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ids.UnfoldingWarning)
            try:
                return ids.run_analysis(folder / "a.yaml", output=folder / "o.root", overwrite=True)
            except ids.UnfoldingError as error:
                message = str(error)
        assert message.replace(os.linesep, "").isprintable()
        return None

    return run


def test_the_files_that_are_fuzzed_run(run):
    assert list(run(TEXT.encode())["x"].shifts) == ["lumi", "norm", "set", "pair"]
    assert list(run(yaml.safe_dump(FROM_TREES).encode())["mean"].shifts) == ["a a", "b", "c", "d"]


@settings(max_examples=120)
@given(st.sampled_from(PLACES), WORDS | VALUES, st.none() | WORDS)
def test_any_value_or_key_in_any_place(run, where, value, new_key):
    original, place = where
    parent = analysis = copy.deepcopy(original)
    for key in place[:-1]:
        parent = parent[key]
    if new_key is not None and isinstance(parent, dict):
        parent[new_key] = parent.pop(place[-1])
    else:
        parent[place[-1]] = value
    run(yaml.safe_dump(analysis, allow_unicode=True).encode())


@settings(max_examples=120)
@given(st.lists(st.tuples(st.integers(0, len(TEXT)), st.integers(0, 2), SCRAPS), max_size=3))
def test_any_slip_of_the_keyboard(run, slips):
    content = TEXT.encode()
    for position, deleted, scrap in slips:
        content = content[:position] + scrap + content[position + deleted :]
    run(content)
