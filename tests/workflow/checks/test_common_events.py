"""Events that pass the cuts of two years or channels."""

import pytest

SAMPLES = "samples: {data: data.root, signal: signal.root, replicas: 20, event_id: event}\n"


@pytest.fixture(autouse=True)
def files(tree, in_a_new_folder):
    x = [0.5, 1.5, -1, 5]
    tree("data", 1000, x=x, true_x=x)
    tree("signal", 2000, x=x, true_x=x)


def halves(kind, first, second, sides=("reco_cut", "truth_cut")):
    a, b = (", ".join(f"{side}: {cut}" for side in sides) for cut in (first, second))
    return f"{kind}: {{a: {{{a}}}, b: {{{b}}}}}\n"


def test_years_that_are_unfolded_apart_need_their_own_truth_too(run):
    spectrum = "spectra: {s: {separate: year}}"
    results, said = run(halves("years", "u < 0.5", "u > 0.5", ["reco_cut"]) + SAMPLES + spectrum)
    assert results["s_a"].values.sum() == pytest.approx(500)
    assert "the same condition as its truth_cut" in said["counted-twice"]
    results, said = run(halves("years", "u < 0.5", "u > 0.5") + SAMPLES + spectrum)
    assert (results["s_a"].values.sum(), said) == (pytest.approx(250), {})


def test_years_of_one_file_whose_cuts_overlap(run):
    years = halves("years", "u < 0.5", "u > 0.4")
    results, said = run(years + SAMPLES + "spectra: {s: {}}")
    assert results["s"].values.sum() == pytest.approx(550)
    assert "20% of a year's data pass the cuts of both a and b" in said["counted-twice"]
    assert "counted-twice" not in run(years + SAMPLES + "spectra: {s: {separate: year}}")[1]


@pytest.mark.parametrize("flow", [True, False])
def test_an_overlap_in_the_flow_bins_counts_if_they_are_unfolded(run, flow):
    channels = halves("channels", "u < 0.5 or x > 2", "u > 0.5 or x > 2")
    spectrum = f"spectra: {{s: {{separate: [], flow: {flow}}}}}"
    assert ("counted-twice" in run(channels + SAMPLES + spectrum)[1]) == flow
