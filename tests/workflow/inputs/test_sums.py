"""Any input may be a sum of scaled histograms, and years of histograms add up likewise."""

import numpy as np
import pytest
from helpers import assert_close, toy

import idsunfold as ids

CASES = {"a": toy(1), "b": toy(2)}
A, B = ({key: case.hist(key) for key in ("data", "matrix", "truth")} for case in CASES.values())


@pytest.fixture
def run(analyse, tmp_path):
    for name, own in (("a", A), ("b", B)):
        more = {"top": own["data"] * 0.1, "up": own["data"] * 0.2}
        whole = ids.Response(own["matrix"], truth=own["truth"])
        ids.write_root(tmp_path / f"{name}.root", own | more | {"whole": whole})
    return lambda spectrum, top="": analyse(
        f"version: 1\n{top}\ndefaults: {{toys: 0, method: inversion}}\nspectra:\n  x:\n{spectrum}"
    )


def assert_same(ours, values, variances):
    assert_close(ours.values(), values, 1e-12)
    assert_close(ours.variances(), variances, 1e-12)


@pytest.mark.parametrize(
    "response",
    [
        "{matrix: [matrix, {source: 'b.root:matrix', scale: 3}], "
        "truth: [truth, {source: 'b.root:truth', scale: 3}]}",
        "[whole, {source: 'b.root:whole', scale: 3}]",
    ],
)
def test_sums_of_scaled_histograms(run, response):
    result = run(f"""
    file: a.root
    data: [data, "b.root:data"]
    response: {response}
    backgrounds:
      top: {{sum: [up, {{source: "b.root:top", scale: -0.5}}], scale: 2}}
    """)["x"]
    for ours, expected in (
        (result.data, A["data"] + B["data"]),
        (result.response.matrix, A["matrix"] + B["matrix"] * 3),
        (result.response.truth, A["truth"] + B["truth"] * 3),
        (result.backgrounds["top"], A["data"] * 0.4 + B["data"] * -0.1),
    ):
        assert_same(ours, expected.values(), expected.variances())


def test_each_term_of_the_data_has_its_covariance(run, tmp_path):
    edges = A["data"].axes[0].edges
    first, second = (np.diag(own["data"].variances()) + 50 for own in (A, B))
    ids.write_root(tmp_path / "c.root", {"a": (first, edges, edges), "b": (second, edges, edges)})
    result = run("""
    data: ["a.root:data", {source: "b.root:data", scale: 2}]
    covariance: ["c.root:a", "c.root:b"]
    response: a.root:whole
    """)["x"]
    assert_close(result.data.variances(), np.diag(first + 4 * second))


YEARS = """
    file: "{year}.root"
    data: data
    response: whole
    backgrounds: {top: top}
    systematics: [{name: top, backgrounds: {top: up}, uncorrelated: year}]
"""


@pytest.mark.filterwarnings("ignore::idsunfold.UnfoldingWarning")
def test_years_of_histograms(run):
    result = run(YEARS, "years: [a, b]")["x"]

    def unfolded(first, second):
        response = ids.Response(A["matrix"] + B["matrix"], truth=A["truth"] + B["truth"])
        top = {"top": A["data"] * first + B["data"] * second}
        data = A["data"] + B["data"]
        return ids.unfold(data, response, ids.Inversion(), backgrounds=top, toys=0).values

    assert_close(result.values, unfolded(0.1, 0.1), 1e-9)
    assert_close(result.shifts["top a"][0], unfolded(0.2, 0.1) - result.values, 1e-9)
    assert_close(result.shifts["top b"][0], unfolded(0.1, 0.2) - result.values, 1e-9)


@pytest.mark.parametrize("key", ["data: data", "response: whole", "top: top", "top: up"])
def test_a_histogram_does_not_count_for_two_years(run, key):
    text = YEARS.replace(key, key.replace(": ", ": a.root:")).replace(", uncorrelated: year", "")
    with pytest.raises(ids.UnfoldingError, match="years a and b would count the same events"):
        run(text, "years: [a, b]")
