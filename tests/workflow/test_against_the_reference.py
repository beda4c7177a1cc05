"""Generated analyses give what tests/analysis_reference finds event by event."""

import runpy

import pytest
from analysis_reference import comparison, generator, samples
from helpers import PROJECT

#: The keys that the reference leaves to other tests: options for reading histograms, settings of
#: the unfolding, words, and what happens to a finished result.
ELSEWHERE = """
    output cache ignore paper
    data covariance response source sum binning density axes select
    closure fake_method rebinning exclude seed preset
    quantity description keywords
    smooth smooth_width groups moment
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    samples.write(folder)
    return folder


@pytest.mark.parametrize("seed", range(8))
def test_inputs_values_and_shifts(folder, seed):
    assert comparison.compare(seed, folder)["results"]


@pytest.mark.slow
@pytest.mark.parametrize("first", [8, 100])
def test_more_analyses(folder, first):
    counts = [comparison.compare(seed, folder) for seed in range(first, first + 27)]
    assert sum(own["results"] for own in counts) > 10 * sum(
        own["results left out"] for own in counts
    )


def keys_in(content):
    if isinstance(content, dict):
        yield from content
        content = list(content.values())
    for item in content if isinstance(content, list) else ():
        yield from keys_in(item)


def test_a_new_key_needs_a_place_in_the_reference():
    surface = runpy.run_path(str(PROJECT / "tests/released/surface.py"))["surface"]()
    paths = [line.removeprefix("key ").split(".") for line in surface if line.startswith("key ")]
    keys = {path[-1] for path in paths if not set(path) & set(ELSEWHERE.split())}
    generated = {key for seed in range(500) for key in keys_in(generator.analysis(seed))}
    assert len(keys) > 50
    assert sorted(keys - generated) == []
