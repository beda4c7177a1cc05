"""An analysis from trees equals the separate calls, reads each branch once, and keeps the rest."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import uproot
from helpers import assert_close, assert_same_result

import idsunfold as ids
from idsunfold.workflow.file.document import read_document, validated

TEXT = """\
version: 1
years: {a: 2 fb-1, b: 3000 /pb}
channels:
  e: {reco_cut: id == 11, truth_cut: id == 11}
  mu: {reco_cut: id == 13, truth_cut: id == 13}
samples:
  tree: events
  data: data_{year}.root
  signal: {files: "mc_{year}.root", cross_section: 0.8 pb, sum_of_weights: w}
  backgrounds:
    top: {files: "top_{year}.root", scale: 0.2}
selection: {reco_cut: pt > 0, weight: w, scale_factor: sf}
observables:
  pt: {reco: pt, truth: true_pt, edges: [0, 10, 25, 50, 100], label: "p_{T}", unit: GeV}
spectra:
  x:
    observables: pt
    method: inversion
    toys: 0
    systematics:
      - {name: scale, branches: {pt: "pt * {direction}"}, directions: [1.05, 0.95]}
"""
ONE_CHANNEL = TEXT + "    channels: e\n"
EDGES = [0, 10, 25, 50, 100]
LUMINOSITIES = {"a": 2000, "b": 3000}


class ByHand:
    """The inputs of the electron channel, from one call for each."""

    def __init__(self, folder):
        self.folder = folder
        self.data, self.top, self.response = map(cache, (self.data, self.top, self.response))

    def data(self, years="ab"):
        files = [f"{self.folder}/data_{year}.root:events" for year in years]
        return ids.fill_hist(files, "pt", bins=EDGES, cut="pt > 0 && id == 11")

    def top(self, year, pt="pt", weight="w", sf="sf", **_):
        source, options = f"{self.folder}/top_{year}.root:events", {"weight": f"{weight} * {sf}"}
        return 0.2 * ids.fill_hist(source, pt, bins=EDGES, cut="pt > 0 && id == 11", **options)

    def response(self, year, pt="pt", weight="w", sf="sf", sample="mc"):
        path = f"{self.folder}/{sample}_{year}.root"
        with uproot.open(path) as file:
            total = file["events"]["w"].array(library="np").sum()
        options = {"cut": "id == 11", "reco_cut": "pt > 0", "reco_weight": f"{weight} * {sf}"}
        response = ids.fill_response(
            f"{path}:events", pt, "true_pt", reco_bins=EDGES, weight=weight, **options
        )
        return response * (0.8 * LUMINOSITIES[year] / total)

    def unfolded(self, years="ab", varied="ab", top=True, top_factor=1, signal_factor=1, **changes):
        own = {year: changes if year in varied else {} for year in years}
        response = sum(
            self.response(y, **own[y]) * (signal_factor if y in varied else 1) for y in years
        )
        background = sum(
            self.top(y, **(own[y] if top else {})) * (top_factor if y in varied else 1)
            for y in years
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ids.UnfoldingWarning)
            inputs = self.data(years), response, ids.Inversion()
            return ids.unfold(*inputs, backgrounds={"top": background}, toys=0)


@pytest.fixture(scope="module")
def by_hand(trees):
    return ByHand(trees)


def assert_same_contents(ours, theirs):
    assert_close(ours.values(flow=True), theirs.values(flow=True), 1e-12)
    assert_close(ours.variances(flow=True), theirs.variances(flow=True), 1e-12)


def assert_same_response(ours, theirs):
    for key in ("matrix", "truth", "reco"):
        assert_same_contents(getattr(ours, key), getattr(theirs, key))


def test_its_histograms_are_those_of_separate_calls(analyse, by_hand, reads):
    results = analyse(TEXT)
    assert list(results) == ["x_e", "x_mu"]
    assert len(reads) == len(set(reads)) > 20
    ours, theirs = results["x_e"], by_hand.unfolded()
    assert_same_contents(ours.data, theirs.data)
    assert_same_contents(ours.backgrounds["top"], theirs.backgrounds["top"])
    assert_same_response(ours.response, theirs.response)
    varied = [by_hand.unfolded(pt=f"pt * {factor}").values for factor in (1.05, 0.95)]
    assert_close(ours.shifts["scale"], varied - theirs.values, 1e-9)
    assert (ours.hist.axes[0].name, ours.hist.axes[0].label) == ("pt", "p_{T} [GeV]")


SYSTEMATICS = """\
      - {name: tree, tree: shifted}
      - {name: in the weight, branches: {w: w * w}}
      - {name: weight, weight: w * w, samples: signal}
      - {name: factor, scale_factor: sf * sf, uncorrelated: [year, channel]}
      - {name: files, samples: {signal: "other_{year}.root"}, years: b}
      - {name: set, scale_factor: "sf ** {member}", members: 2..3, combine: hessian}
      - {name: muons, scale_factor: 1, channels: mu}
      - {name: top, normalization: {top: 10%}, uncorrelated: years}
"""


def test_each_kind_of_systematic(analyse, by_hand):
    results, nominal = analyse(TEXT + SYSTEMATICS), by_hand.unfolded().values
    expected = {
        "tree": [{"pt": "pt * 1.05"}],
        "in the weight": [{"weight": "w * w"}],
        "weight": [{"weight": "w * w", "top": False}],
        "factor e a": [{"sf": "sf * sf", "varied": "a"}],
        "factor e b": [{"sf": "sf * sf", "varied": "b"}],
        "files": [{"sample": "other", "varied": "b"}],
        "set": [{"sf": "sf ** 2"}, {"sf": "sf ** 3"}],
        "top a": [{"top_factor": factor, "varied": "a"} for factor in (1.1, 0.9)],
        "top b": [{"top_factor": factor, "varied": "b"} for factor in (1.1, 0.9)],
    }
    shifts = results["x_e"].shifts
    assert list(shifts) == ["scale", *expected]
    for name, variations in expected.items():
        varied = [by_hand.unfolded(**changes).values for changes in variations]
        assert_close(shifts[name], varied - nominal, 1e-9)
    assert {"muons", "factor mu a"} < set(results["x_mu"].shifts)


def test_years_apart_or_added_up_have_their_luminosities(analyse, by_hand):
    text = TEXT.replace("top: {files", "top: {from_data: yes, weight: w * sf, files") + (
        "      - {name: lumi, luminosity: {a: 1%, b: 2%}, uncorrelated: year}\n"
        "    derived: {unit: fb}\n"
        "    channels: e\n"
    )
    whole = analyse(text)["x_e"]
    assert_close(whole.values, by_hand.unfolded().values / 5, 1e-9)
    # A background from data is not scaled. The signal is, which changes the mixture of the years.
    for year, error in (("a", 0.01), ("b", 0.02)):
        varied = by_hand.unfolded(varied=year, signal_factor=1 + error).values / 5
        share = LUMINOSITIES[year] / 5000
        expected = varied * (1 - error * share) - whole.values
        assert_close(whole.shifts[f"lumi {year}"][0], expected, 1e-9)
    apart = analyse(text + "    separate: year")
    assert list(apart) == ["x_a", "x_b"]
    assert_close(apart["x_b"].values, by_hand.unfolded("b").values / 3, 1e-9)
    assert list(apart["x_b"].shifts) == ["scale", "lumi b"]


@pytest.mark.parametrize(
    "total", ["2e4", "{tree: runs, weight: sumw}", "{histogram: cutflow, bin: 2}"]
)
def test_each_way_to_a_sum_of_weights(analyse, trees, total):
    response = analyse(ONE_CHANNEL.replace("weights: w", f"weights: {total}"))["x_e"].response
    expected = sum(
        ids.fill_hist(
            f"{trees}/mc_{y}.root:events", "true_pt", bins=EDGES, cut="id == 11", weight="w"
        )
        * (0.8 * luminosity / 20_000)
        for y, luminosity in LUMINOSITIES.items()
    )
    assert_same_contents(response.truth, expected)


@pytest.mark.parametrize("nominal", ["w", "2e4", "{tree: runs, weight: sumw}"])
def test_a_systematics_sample_has_its_own_way_to_the_sum_of_weights(analyse, nominal):
    text = ONE_CHANNEL.replace("weights: w", f"weights: {nominal}")
    other = "      - {name: %s, years: b, samples: {signal: {files: other_b.root, %s}}}\n"
    others = other % ("bin", "sum_of_weights: {histogram: cutflow, bin: 2}")
    others += other % ("number", "sum_of_weights: 15000")
    shifts = analyse(text.replace("    channels: e", others + "    channels: e"))["x_e"].shifts
    assert_close(shifts["bin"], shifts["number"], 1e-9)


def test_one_simulation_for_two_years_is_not_two_samples(analyse, by_hand):
    response = analyse(ONE_CHANNEL.replace("mc_{year}", "mc_a"))["x_e"].response
    assert_same_response(response, by_hand.response("a") * 2.5)


ONE = """\
version: 1
luminosity: 2 pb-1
samples: {{data: "data_a.root:events", {}}}
selection: {{{}}}
observables: {{pt: {{reco: pt, truth: true_pt, edges: "4:0:80", reco_edges: "8:0:80"}}}}
spectra: {{x: {{observables: pt, toys: 0}}}}
"""
BINS = {"reco_bins": np.linspace(0, 80, 9), "truth_bins": np.linspace(0, 80, 5)}


def test_a_signal_of_several_parts_and_wildcards(analyse, trees):
    parts = [
        f"{{files: '{name}_?.root', cross_section: {size} nb, sum_of_weights: w}}"
        for name, size in (("mc", 1), ("other", 2))
    ]
    response = analyse(ONE.format(f"tree: events, signal: [{', '.join(parts)}]", ""))["x"].response
    expected = 0
    for name, size in (("mc", 1000), ("other", 2000)):
        source = f"{trees}/{name}_?.root:events"
        total = uproot.concatenate(source, "w", library="np")["w"].sum()
        expected += ids.fill_response(source, "pt", "true_pt", **BINS) * (2 * size / total)
    assert_same_response(response, expected)


def test_a_slice_of_the_signal_may_hold_only_fakes(analyse, trees, tmp_path):
    with uproot.recreate(tmp_path / "soft.root") as file:
        file.mktree("events", {"pt": np.full(10, 5.0), "true_pt": np.full(10, -1.0)})
    samples = "tree: events, signal: [{files: mc_a.root}, {files: soft.root, scale: 3}]"
    response = analyse(ONE.format(samples, ""))["x"].response
    alone = ids.fill_response(f"{trees}/mc_a.root:events", "pt", "true_pt", **BINS)
    assert_close(response.fakes.values() - alone.fakes.values(), [30, *[0] * 7])


def test_a_background_from_a_control_region(analyse, trees):
    parts = "{files: data_a.root, from_data: yes, branches: {id: 24 - id}, scale: 0.1}"
    parts += ", {files: top_a.root, branches: {id: 24 - id}, scale: -0.1}"
    samples = f"tree: events, signal: mc_a.root, backgrounds: {{fake: [{parts}]}}"
    fake = analyse(ONE.format(samples, "reco_cut: id == 11, weight: w"))["x"].backgrounds["fake"]
    options = {"bins": BINS["reco_bins"], "cut": "id == 13"}
    data = ids.fill_hist(f"{trees}/data_a.root:events", "pt", **options)
    top = ids.fill_hist(f"{trees}/top_a.root:events", "pt", weight="w", **options)
    assert_same_contents(fake, data * 0.1 + top * -0.1)


def test_matched_objects(analyse, trees):
    response = analyse(ONE.format("signal: jets.root", "match: index"))["x"].response
    expected = ids.fill_response(trees / "jets.root", "pt", "true_pt", match="index", **BINS)
    assert_same_response(response, expected)


def test_joined_trees_with_replicas(analyse, trees):
    samples = "signal: 'mc_a.root:events', truth_tree: truth, join: event, replicas: 20"
    ours = analyse(ONE.format(samples, ""))["x"]
    source = f"{trees}/mc_a.root"
    options = {"truth_source": f"{source}:truth", "join": "event", "replicas": 20, **BINS}
    response = ids.fill_response(f"{source}:events", "pt", "true_pt", **options)
    data = ids.fill_hist(
        f"{trees}/data_a.root:events", "pt", bins=BINS["reco_bins"], event_id="event", replicas=20
    )
    theirs = ids.unfold(data, response, toys=0)
    for source in ("data", "response"):
        assert_close(ours.covariances[source], theirs.covariances[source], 1e-9)


def test_a_cross_section_for_joined_trees_that_are_kept(analyse):
    samples = "tree: events, truth_tree: truth, join: event, signal: {files: mc_a.root%s}"
    first = analyse(ONE.format(samples % "", ""))["x"]
    second = analyse(ONE.format(samples % ", cross_section: 1 nb, sum_of_weights: 4000", ""))["x"]
    assert_close(second.values, first.values, 1e-9)


def test_what_is_not_filled_reads_no_tree_again(analyse, reads, tmp_path):
    analyse(ONE_CHANNEL)
    reads.clear()
    text = ONE_CHANNEL + "    derived: {normalize: yes}\npaper: {energy: 13 TeV}"
    for old, new in (
        ("inversion", "{name: bayes, iterations: 2}"),
        ("p_{T}", "Jet p_{T}"),
        ("0.8 pb", "0.9 pb"),
        ("2 fb-1", "2.1 fb-1"),
    ):
        text = text.replace(old, new)
    kept = analyse(text)["x_e"]
    assert not reads
    (tmp_path / "a_histograms.npz").unlink()
    with ThreadPoolExecutor(2) as executor:
        assert_same_result(analyse(text, executor=executor)["x_e"], kept)
    assert reads


def test_a_change_to_what_is_filled_reads_those_trees(analyse, reads, tmp_path, by_hand):
    text = ONE_CHANNEL
    analyse(text)
    reads.clear()
    (tmp_path / "data_b.root").write_bytes((tmp_path / "data_a.root").read_bytes())
    before = analyse(text)["x_e"]
    assert {file for file, _, _ in reads} == {"data_b.root"}
    assert_same_contents(before.data, by_hand.data("a") + by_hand.data("a"))
    for old, new, samples in (
        ("pt > 0", "pt > 5", {"data", "mc", "top"}),
        ("50, 100]", "50, 90]", {"data", "mc", "top"}),
        ("truth_cut: id == 11", "truth_cut: id == 11 and true_pt > 2", {"mc"}),
        ("0.95]", "0.9]", {"mc", "top"}),
        ("mc_{year}", "other_{year}", {"other"}),
    ):
        reads.clear()
        text = text.replace(old, new)
        after = analyse(text)["x_e"]
        assert {file.partition("_")[0] for file, _, _ in reads} == samples
        assert not np.array_equal(before.errors, after.errors)
        before = after


def test_a_warning_of_the_filling_is_kept_with_the_histograms(analyse):
    text = ONE_CHANNEL.replace(
        "data: data_{year}.root", "data: {files: 'data_{year}.root', cut: w}"
    )
    first, second = (analyse(text)["x_e"].warnings for _ in range(2))
    assert first == second
    assert any("data, e, a: TTree::Draw would take the cut 'w'" in text for text in first)


MISTAKES = [
    ("pt > 0", "ptt > 0", r"line 12, in selection.reco_cut.* no branch 'ptt'. Did you mean 'pt'"),
    ("truth: true_pt", "truth: true_pt +", "line 14, in observables.pt.truth"),
    ("{pt: ", "{Pt: ", r"line 21, in spectra.x.systematics\[0\].branches.Pt.* no branch 'Pt'"),
    ("weights: w", "weights: ww", r"line 9, in samples.signal.sum_of_weights.* no branch 'ww'"),
    ("weights: w", "weights: 1.000.000", "line 9, .* valid number"),
    ("weights: w", "weights: {histogram: cutflow, bin: 3}", "line 9, .* has no bin 3"),
    (", sum_of_weights: w", "", "line 9, .* go together"),
    ("0.8 pb", "0.8", "line 9, .* a unit, as 6.1 pb"),
    ("2 fb-1", "2 fb", "line 2, .* a unit, as 41.5 fb-1"),
    ("{a: 2 fb-1, b: 3000 /pb}", "[a, b]", "line 9, .* needs a luminosity"),
    ("top_{year}", "tops_{year}", "line 11, .*tops_a.root"),
    ("top_{year}", "top_{yaer}", "line 11, .* Did you mean 'year'"),
    ("top_{year}", "top_a", "years a and b would count the same events"),
    ("data_{year}", "data_a", "years a and b would count the same events"),
    ("reco_cut: id == 13", "reco_cut: id == 11", "channels e and mu would count the same"),
    ("weights: w", "weights: 2*10**4", "line 9, .* valid number"),
    ("true_pt, edges", "true_pt[0], edges", "line 14: .* quotes around a value that has"),
    ("tree: events", "tree: event", "has no object 'event'"),
    ("observables: pt", "observables: PT", "line 17, .* no observable 'PT'. Did you mean 'pt'"),
    ("[0, 10, 25", "[0, 30, 25", "line 14, in observables.pt.edges: .* increasing"),
    ("[0, 10, 25, 50, 100]", "'0,5 1,5'", "has a comma"),
    ("scale_factor: sf", "cut: sf", "line 12, .* no key 'cut'"),
    ("method: inversion", "method:\n      iterations 3:", "line 19, .* no setting 'iterations 3'"),
    ("toys: 0", "toys: 1e9", "toys must be"),
    ("toys: 0", "exclude: 9", "exclude"),
    ("toys: 0", "derived: {rebin: [0, 11]}", "line 19, in spectra.x.derived: The new edges"),
    ("toys: 0", "derived: {project: y}", "no axis 'y'"),
    ("toys: 0", "derived: {unit: GeV}", "no unit of a cross section"),
    ("toys: 0", "years: c", "line 19, .* no year 'c'"),
    ("toys: 0", "data: 'mc_a.root:cutflow'", "The samples have data too"),
    ("scale,", "scale, samples: tpo,", "line 21, .* no sample 'tpo'. Did you mean 'top'"),
    ("scale,", "scale, channels: ee,", "line 21, .* no channel 'ee'"),
    ("scale,", "scale, tree: moved,", "line 21, .* no object 'moved'"),
    ("  tree: events", "  replicas: 9", "line 7, .* Give event_id"),
    ("version: 1", "version: 1\noutput: top_b.root", "line 2, .* is also an input"),
    ("version: 1", "version: 1\ncache: top_b.root", "line 2, .* is also an input"),
    ("version: 1", "version: 1\ncache: jets.root", "line 2, .* no file of kept histograms"),
    ("version: 1", "version: 1\nresults: {r: x_e / x_m}", "line 2, .* Did you mean 'x_mu'"),
    ("version: 1", "version: 1\nresults: {x_e: 2 * x_mu}", "line 2, .* already a result"),
    ("version: 1", "version: 1\nresults: {r: sqrt(x_e)}", "line 2, .* no formula of results"),
    ("version: 1", "version: 1\npaper: {energy: 13}", "line 2, in paper.energy: .* its unit"),
    ("version: 1", "version: 1\npaper: {results: x}", "line 2, .* no result 'x'"),
    ("version: 1", "version: 1\npaper: {report: a.yaml}", "line 2, .* is also an input"),
    ("version: 1", "version: 1\npaper: {hepdata: .}", "line 2, .* a folder of its own"),
    ("version: 1", "version: 1\npaper: {figures: jets.root}", "line 2, .* is no folder"),
    ("version: 1", "version: 1\npaper: {latex: no/a.tex}", "line 2, .* does not exist"),
    ("version: 1", "version: 1\npaper: {latex: t, report: t}", "line 2, .* another output"),
]


def test_channels_that_are_added_up_do_not_count_the_truth_twice(analyse, by_hand):
    text = TEXT + "    separate: []"
    twice = text.replace("truth_cut: id == 13", "truth_cut: id == 11")
    with pytest.raises(ids.UnfoldingError, match="give each channel its own truth_cut"):
        analyse(twice)
    apart = analyse(TEXT)
    assert_same_response(
        analyse(text)["x"].response, apart["x_e"].response + apart["x_mu"].response
    )


def test_warnings_about_the_whole_analysis(analyse):
    text = TEXT.replace("3000 /pb", "2 /fb").replace("toys: 0", "toys: 20\n    channels: e") + (
        "      - {name: idle, branches: {event: event + 1}}\n"
        "  y: {observables: pt, channels: e, toys: 20, selection: {reco_cut: w > 1}}\n"
        "results: {ratio: x_e / y_e}"
    )
    results = analyse(text)
    assert [text[:25] for text in results["x_e"].warnings] == ["Systematic 'idle' changes"]
    assert any("filled from the same samples" in text for text in results["ratio"].warnings)


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=[new for _, new, _ in MISTAKES])
def test_a_mistake_is_refused_before_any_event_is_read(analyse, reads, tmp_path, old, new, message):
    assert old in TEXT
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ids.UnfoldingError, match=message):
        analyse(TEXT.replace(old, new))
    assert not reads
    (tmp_path / "a.yaml").unlink()
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "luminosity", ["2fb^-1", "2.0 /fb", "2 FB-1", "2 fb⁻¹", "2 fb−1", "2E3 1/pb", "'2 fb^{-1}'"]
)
def test_spellings_of_a_luminosity(tmp_path, luminosity):
    (tmp_path / "a.yaml").write_text(ONE.format("", "").replace("2 pb-1", luminosity), "utf-8")
    assert validated(read_document(tmp_path / "a.yaml")).luminosity == 2000
