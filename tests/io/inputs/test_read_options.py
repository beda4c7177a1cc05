"""`density`, `binning`, `scale` and `exact`: from Python, the command and the analysis file."""

import numpy as np
import pytest
from helpers import assert_close, central, histogram, quiet, smearing
from problems import RECO, TRUTH, events

import idsunfold as ids

EDGES = np.array([10, 11, 13, 17, 25.0])
WIDTHS = np.diff(EDGES)
TRUE = np.array([9000, 7000, 8000, 2000.0])
FOLDING = smearing(EDGES, EDGES, 1.0)
COUNTS = FOLDING @ TRUE
COVARIANCE = np.sqrt(np.outer(COUNTS, COUNTS)) * (0.3 + 0.7 * np.eye(4))
NUMBERS = np.arange(5.0)


@pytest.fixture
def densities(tmp_path):
    per_width = COVARIANCE / np.outer(WIDTHS, WIDTHS)
    contents = {
        "data": histogram(COUNTS / WIDTHS, EDGES, variances=per_width.diagonal()),
        "covariance": histogram(per_width, EDGES, EDGES),
        "numbered": histogram(per_width, NUMBERS, NUMBERS),
        "matrix": histogram(np.round(FOLDING * 1e8), EDGES, EDGES),
        "truth": histogram(1e8 / WIDTHS, EDGES, variances=1e8 / WIDTHS**2),
    }
    ids.write_root(tmp_path / "in.root", contents)
    return tmp_path / "in.root"


@pytest.fixture
def unfolded(command, tmp_path):
    """The result of `idsunfold unfold` with these flags, or of `run` with this spectrum."""

    def run(*flags, spectrum=None):
        output = tmp_path / "out.root"
        if spectrum is None:
            status, _, errors = command("unfold", *flags, "--toys", 9, "-o", output, "--force")
        else:
            path = tmp_path / "analysis.yaml"
            path.write_text(f"version: 1\ndefaults: {{toys: 9}}\nspectra:\n  a: {spectrum}")
            status, _, errors = command("run", path, "-o", output, "--force")
        assert status == 0, errors
        return ids.read_result(output)

    return run


def test_a_density_and_its_covariance_become_counts(densities):
    data = ids.read_hist(f"{densities}:data", density=True)
    assert_close(data.values(), COUNTS)
    assert_close(data.variances(), COUNTS)
    assert_close(ids.read_hist(f"{densities}:covariance", density=True).values(), COVARIANCE)
    with pytest.raises(ids.UnfoldingError, match="binning=data"):
        ids.read_hist(f"{densities}:numbered", density=True)
    numbered = ids.read_hist(f"{densities}:numbered", density=True, binning=data)
    assert_close(numbered.values(), COVARIANCE)


def test_a_density_is_integrated_over_the_axes_that_are_left_out():
    flat = histogram(np.ones((4, 4)), EDGES, EDGES)
    assert_close(ids.read_hist(flat, density=True, axes=[0]).values(), 15 * WIDTHS)
    with pytest.raises(ids.UnfoldingError, match="infinite width"):
        ids.read_hist(histogram([1, 1], [0, 2, np.inf]), density=True)
    with pytest.warns(ids.UnfoldingWarning, match="changes nothing"):
        ids.read_hist(histogram(TRUE, NUMBERS), density=True)


@pytest.mark.parametrize("covariance", ["covariance", "numbered"])
def test_densities_and_exact_from_the_command_and_the_analysis_file(
    densities, unfolded, covariance
):
    keys = {"data": "data", "covariance": covariance, "response": "matrix", "truth": "truth"}
    flags = [f"--{flag}={densities}:{key}" for flag, key in keys.items()]
    flags += ["--density", "--density-of=truth", "--scale=data=4 / 2", "--exact"]
    spectrum = f"""
    file: in.root
    data: {{source: data, density: true, scale: 2}}
    covariance: {covariance}
    response: {{matrix: matrix, truth: {{source: truth, density: true}}, exact: true}}
    method: inversion"""
    inverse = np.linalg.inv(FOLDING)
    for result in (unfolded(*flags, "--method=inversion"), unfolded(spectrum=spectrum)):
        assert_close(result.values, 2 * TRUE, 1e-6)
        assert_close(result.covariance, 4 * inverse @ COVARIANCE @ inverse.T, 1e-6)


def from_events():
    """The problem of `numbers/` on real axes, with pt's overflow as a last bin."""
    e = events()
    reco, truth = ([[*side[0], 99], side[1]] for side in (RECO, TRUTH))

    def filled(points, edges):
        return histogram(np.histogramdd(points, edges)[0], *edges)

    pairs = np.hstack([e.reco[:, :2], e.truth[:, :2]])
    response = ids.Response(
        filled(pairs[e.found & e.generated], reco + truth),
        truth=filled(e.truth[e.generated, :2], truth),
        reco=filled(e.reco[e.found, :2], reco),
    )
    return filled(e.data[:, :2], reco), response


def test_tunfold_binnings_give_bin_numbers_their_axes(containers, unfolded):
    right, at = central(*from_events(), ids.Bayes()), f"{containers}:numbers"
    binnings = {"reco_binning": f"{at}/detector", "truth_binning": f"{at}/generator/signal"}
    response = ids.read_response(f"{at}/matrix", **binnings)
    data = ids.read_hist(f"{at}/data", binning=f"{at}/detector")
    flags = [f"--{name.replace('_', '-')}={source}" for name, source in binnings.items()]
    spectrum = f"""
    file: "{containers}"
    data: numbers/data
    method: bayes
    response:
      matrix: numbers/matrix
      reco_binning: numbers/detector
      truth_binning: numbers/generator/signal"""
    given_back = ids.read_response(f"{at}/matrix", truth=response.truth, **binnings)
    for result in (
        quiet(ids.unfold, data, response, ids.Bayes(), toys=0),
        quiet(ids.unfold, data, given_back, ids.Bayes(), toys=0),
        unfolded(f"--data={at}/data", f"--response={at}/matrix", *flags, "--method=bayes"),
        unfolded(spectrum=spectrum),
    ):
        assert_close(result.values, right)
        assert [axis.edges.tolist() for axis in result.hist.axes] == TRUTH[:2]
        assert "Their events count as fakes" in " ".join(result.notes)


def test_a_covariance_of_bin_numbers_is_reordered_with_them(containers):
    numbers = np.arange(22) + 0.5
    source = histogram(np.outer(*[np.arange(21.0)] * 2), numbers, numbers)
    read = ids.read_hist(source, binning=f"{containers}:numbers/detector")
    pt_fastest = np.arange(21.0).reshape(3, 7).T
    assert_close(read.values(flow=True), np.multiply.outer(pt_fastest, pt_fastest), 0)


@pytest.mark.parametrize(
    ("binning", "message"),
    [
        ("numbers/generator", "2 distributions.*/background, /signal"),
        ("numbers/generator/signal", "numbers 13 bins, and axis 0 of the histogram has 21"),
        ("1d/roounfold", "cannot be a binning"),
    ],
)
def test_the_wrong_binning(containers, binning, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        ids.read_hist(f"{containers}:numbers/data", binning=f"{containers}:{binning}")


def test_selections_and_scales_from_the_command_and_the_analysis_file(containers, unfolded):
    whole = f"{containers}:projections/THnSparseD"
    matrix = ids.read_hist(f"{containers}:projections/projected")
    data, top = (ids.read_hist(f"{containers}:1d/{key}") for key in ("reco", "data"))
    right = central(data, ids.Response(matrix), backgrounds={"top": top * 0.25})
    by_flags = unfolded(
        *(f"--data={containers}:3d/reco", "--axes=data:x", f"--response={whole}", "--axes=0,3"),
        *("--select=y=3:8", "--select=response:5=1.5", f"--background=top={containers}:1d/data"),
        f"--scale=top={containers}:other/exposure / 10",
    )
    by_keys = unfolded(
        spectrum=f"""
    file: "{containers}"
    data: {{source: 3d/reco, axes: x}}
    response: {{matrix: projections/THnD, axes: [0, 3], select: {{y: [3, 8], 5: 1.5}}}}
    backgrounds: {{top: {{source: 1d/data, scale: other/exposure / 10}}}}
    systematics:
      - {{name: same, backgrounds: {{top: 1d/data}}, data: 3d/reco, response: projections/THnD}}
      - {{name: more, directions: [0.5, 0.1], backgrounds: {{top: {{scale: "{{direction}}"}}}}}}"""
    )
    assert_close(by_flags.values, right)
    assert_close(by_keys.values, right)
    # A variation is read with the options of the source that it replaces.
    assert not by_keys.shifts["same"].any()
    more = central(data, ids.Response(matrix), backgrounds={"top": top * 0.5})
    assert_close(by_keys.shifts["more"][0], more - right)


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--scale=top=2", "names 'top', which is no input"),
        ("--scale=2", "needs the name of an input"),
        ("--scale=data=1 / 0", "positive number"),
        ("--scale=data=1/2", "spaces around"),
        ("--scale=data={}:1d/data", "is a TH1D"),
        ("--axes=0,1", "whole response"),
    ],
)
def test_bad_flags(containers, command, tmp_path, flag, message):
    inputs = [f"--data={containers}:1d/data", f"--response={containers}:1d/roounfold"]
    status, _, errors = command(
        "unfold", *inputs, flag.format(containers), "-o", tmp_path / "o.root"
    )
    assert status == 1
    assert message in errors
