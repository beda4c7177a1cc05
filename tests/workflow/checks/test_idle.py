"""Every key has its effect, or the run says that it has none."""

import numpy as np
import pytest
from helpers import assert_close, assert_same_result, histogram

import idsunfold as ids

TEXT = """
years: [a, b]
samples: {data: data.root, signal: signal.root, backgrounds: {top: {files: top.root, %(top)s}}}
selection: {%(selection)s}
spectra: {s: {years: a, systematics: [%(systematic)s], %(spectrum)s}}
"""


def text(**parts):
    return TEXT % ({"top": "", "selection": "", "systematic": "", "spectrum": ""} | parts)


@pytest.fixture(autouse=True)
def files(tree, in_a_new_folder):
    for name, count in (("data", 1000), ("signal", 2000), ("top", 100)):
        tree(name, count, sf=0.9, pu=1.1, mt=1)


@pytest.mark.parametrize(
    ("parts", "key"),
    [
        ({"systematic": "{name: n, luminosity: 2%, members: 1..3}"}, "systematics[0].members"),
        ({"systematic": "{name: n, normalization: {top: 2%}, directions: [u, d]}"}, "directions"),
        ({"systematic": "{name: n, scale_factor: sf, file: other.root}"}, "systematics[0].file"),
        ({"spectrum": "derived: {smooth_width: 2}"}, "derived.smooth_width"),
    ],
)
def test_a_key_that_has_no_effect(run, parts, key):
    said = run(text(**parts))[1]
    assert list(said) == ["idle-key"]
    assert f"{key} has no effect" in said["idle-key"]


def test_keys_of_trees_and_bands_that_have_no_effect(run):
    assert (
        "samples.event_id"
        in run(text().replace("{data:", "{event_id: event, data:"))[1]["idle-key"]
    )
    edges = [0, 1, 2]
    ids.write_root(
        "h.root", {"d": histogram([90, 90], edges), "m": histogram(900 * np.eye(2), edges, edges)}
    )
    said = run(
        "selection: {reco_cut: u > 0.5}\n"
        "spectra: {s: {observables: null, file: h.root, data: d, response: m,\n"
        "  predictions: {p: {source: d, systematics: "
        "[{name: n, normalization: 1%, members: 1..2}]}},"
        "  systematics: [{name: same, response: m}]}}"
    )[1]
    assert "selection has no effect" in said["idle-key"]
    assert "predictions.p.systematics[0].members" in said["idle-key"]
    assert "other histograms than the nominal" in said["idle-systematic"]


def test_a_systematic_that_acts_on_nothing(run):
    said = run(text(systematic="{name: late, scale_factor: sf, years: b}"))[1]
    assert "'late' changes no histogram" in said["idle-systematic"]
    assert not run(text(systematic="{name: n, scale_factor: sf, uncorrelated: year}"))[1]


def test_a_scale_factor_that_takes_the_place_of_two(run):
    parts = {"selection": "scale_factor: pu", "spectrum": "selection: {scale_factor: sf}"}
    said = run(text(systematic="{name: n, scale_factor: u}", **parts))[1]
    assert "all of pu, sf" in said["dropped-factor"]
    assert not run(text(systematic="{name: n, scale_factor: u * sf}", **parts))[1]


def test_a_number_is_a_factor_only_if_it_is_the_nominal_one(run):
    parts = {"selection": "scale_factor: 0.6", "spectrum": "selection: {scale_factor: sf}"}
    assert (
        "dropped-factor" in run(text(systematic="{name: n, scale_factor: sf * 1.01}", **parts))[1]
    )
    assert not run(text(systematic="{name: n, scale_factor: sf * 0.62}", **parts))[1]


def test_keys_of_the_samples_that_cannot_be_meant(run):
    assert "samples.join" in run(text().replace("{data:", "{join: event, data:"))[1]["idle-key"]
    scaled = "{files: data.root, cross_section: 1 pb, sum_of_weights: 1000}"
    said = run(text().replace("data.root", scaled).replace("[a, b]", "{a: 1 fb-1}"))[1]
    assert "scaled by a cross_section" in said["normalization"]


def test_a_variation_and_a_samples_branches_reach_into_each_other(run):
    def shift(top, systematic, cut="mt < 0.5"):
        parts = {"top": top, "selection": f"reco_cut: {cut} || sf > 0", "systematic": systematic}
        return run(text(**parts))[0]["s"].shifts["n"]

    plain = shift("", "{name: n, samples: top, branches: {x: x + 0.5}}")
    assert abs(plain).max() > 10
    assert_close(
        shift("branches: {x: x + 1 - mt}", "{name: n, samples: top, branches: {mt: 0.5}}"), plain
    )
    assert_close(
        shift("branches: {mt: 0.5}", "{name: n, samples: top, branches: {x: x + mt}}"), plain
    )
    with pytest.raises(ids.UnfoldingError, match=r"as \{top: \{branches: \{x: \.\.\.\}\}\}"):
        shift("branches: {x: x * 1}", "{name: n, branches: {x: x + 0.5}}")
    advised = "{name: n, branches: {x: x + 0.1}, samples: {top: {branches: {x: x + 0.5}}}}"
    assert_close(shift("branches: {x: x * 1}", advised), plain)


def test_auto_is_a_method_as_in_python(run):
    ours = run(text(spectrum="method: auto"))[0]["s"]
    theirs = ids.unfold(ours.data, ours.response, "auto", backgrounds=ours.backgrounds, toys=20)
    assert np.array_equal(ours.covariance, theirs.covariance)
    assert_same_result(run(text(spectrum="method: {name: Auto}"))[0]["s"], ours)
    with pytest.raises(ids.UnfoldingError, match="Leave the preset out"):
        run(text(spectrum="method: {name: auto, preset: simple}"))


@pytest.mark.parametrize(("number", "is_dropped"), [(0.76, False), (0.74, True)])
def test_a_number_stands_for_a_nominal_one_within_a_quarter(run, number, is_dropped):
    parts = {"selection": "weight: 1", "spectrum": "selection: {weight: sf}"}
    said = run(text(systematic=f"{{name: n, weight: sf * {number}}}", **parts))[1]
    assert ("dropped-factor" in said) == is_dropped


def test_members_beside_a_relative_error_do_not_make_it_a_set(run):
    result = run("""
years: {a: {reco_cut: u < 0.5, truth_cut: u < 0.5}, b: {reco_cut: u > 0.5, truth_cut: u > 0.5}}
samples: {data: data.root, signal: signal.root, backgrounds: {top: top.root}}
spectra: {s: {systematics: [{name: n, normalization: {top: 10%}, years: a, members: 1..2}]}}
""")[0]["s"]
    assert result.shifts["n"].sum(axis=1) == pytest.approx([-5, 5])
    assert result.covariances["systematic/n"].sum() == pytest.approx(5**2)


def test_two_members_are_a_set_and_no_pair(run):
    systematic = "{name: n, samples: top, weight: '{member}', members: [2, 3], combine: hessian}"
    covariance = run(text(systematic=systematic))[0]["s"].covariances["systematic/n"]
    assert covariance.sum() == pytest.approx(100**2 + 200**2)
