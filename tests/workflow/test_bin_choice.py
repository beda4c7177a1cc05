"""`idsunfold bins`."""

import numpy as np
import pytest
import uproot
import yaml
from helpers import DATA

import idsunfold as ids

FILE = """
version: 1
luminosity: 1 pb-1
samples:
  tree: events
  data: absent.root
  signal: {files: mc_a.root, cross_section: 2000 pb, sum_of_weights: w}
  backgrounds:
    top: {files: top_a.root, scale: 0.8}
    fake: {files: absent_too.root, from_data: true}
selection: {weight: w}
observables:
  pt: {reco: pt, truth: true_pt, edges: [0, 50, 100]}
spectra:
  pt: {observables: pt}
"""


@pytest.fixture
def suggest(trees, tmp_path, command):
    for name in ("mc_a.root", "top_a.root"):
        (tmp_path / name).write_bytes((trees / name).read_bytes())

    def suggest(text, *flags, status=0):
        (tmp_path / "a.yaml").write_text(text)
        code, out, errors = command("bins", tmp_path / "a.yaml", *flags)
        assert code == status, errors
        return yaml.safe_load(out.rpartition("\n\n")[2]), " ".join((out + errors).split())

    return suggest


def test_a_file_gives_the_edges_of_its_simulation_and_stays_as_it_is(suggest, tmp_path):
    (tmp_path / "a_histograms.npz").write_text("the run's own")
    pasted, text = suggest(FILE, "--plot", tmp_path / "bins.png")
    signal, top = (
        uproot.open(tmp_path / f"{name}_a.root")["events"].arrays(library="np")
        for name in ("mc", "top")
    )
    fine = np.arange(101.0)
    response = ids.response_from_arrays(
        signal["pt"], signal["true_pt"], reco_bins=fine, truth_bins=fine, weight=signal["w"]
    )
    backgrounds = {"top": ids.hist_from_arrays(top["pt"], bins=fine, weight=0.8 * top["w"])}
    study = ids.suggest_bins(response * (2000 / signal["w"].sum()), backgrounds=backgrounds)
    assert len(study.edges) > 5
    assert pasted == {"pt": {"edges": list(study.edges)}}
    assert "the background fake, which comes from data" in text
    assert (tmp_path / "a.yaml").read_text() == FILE
    assert (tmp_path / "a_histograms.npz").read_text() == "the run's own"
    assert len(list(tmp_path.iterdir())) == 5


def test_the_edges_suit_every_channel_and_slice(suggest, tmp_path):
    alone = suggest(FILE)[0]["pt"]["edges"]
    channels = "channels: {e: {reco_cut: id == 11}, mu: {reco_cut: id == 13}}"
    divided = suggest(FILE + channels)[0]["pt"]["edges"]
    sliced = FILE.replace("spectra:", "  id: {reco: id, truth: id, edges: [10, 12, 14]}\nspectra:")
    sliced = sliced.replace("observables: pt", "observables: [id, pt]")
    pasted, _ = suggest(sliced, "--plot", tmp_path / "bins.svg")
    assert pasted["pt"]["edges"] == divided
    assert len(divided) < len(alone)
    assert {path.name for path in tmp_path.glob("*.svg")} == {"bins_id.svg", "bins_pt.svg"}


def test_pasted_edges_with_an_offset_and_an_open_bin_run(suggest, analyse):
    text = FILE.replace("reco: pt,", "reco: 0.7 * pt,").replace("100]", "100, inf]")
    pasted = suggest(text, "--precision", "0.2")[0]["pt"]
    edges, reco_edges = (np.array(pasted[key], float) for key in ("edges", "reco_edges"))
    assert edges[-1] == reco_edges[-1] == np.inf
    assert reco_edges[:-1] == pytest.approx(0.7 * edges[:-1], abs=2)
    keys = ", ".join(f"{key}: {values}" for key, values in pasted.items())
    text = text.replace("edges: [0, 50, 100, inf]", keys).replace("absent.root", "data_a.root")
    text = text.replace("observables: pt", "observables: pt, toys: 0, backgrounds: {fake: null}")
    assert analyse(text)["pt"].values.size == len(edges) - 1


def test_a_signal_needs_a_normalization_for_the_datas_error(suggest):
    bare = FILE.replace(", cross_section: 2000 pb, sum_of_weights: w", "")
    unjudged, text = suggest(bare)
    assert "not judged" in text
    judged, text = suggest(bare.replace("mc_a.root", "mc_a.root, scale: 0.3"))
    assert "not judged" not in text
    assert len(judged["pt"]["edges"]) < len(unjudged["pt"]["edges"])


def test_a_step_sets_the_fine_edges(suggest):
    assert all(edge % 10 == 0 for edge in suggest(FILE, "--step", "10")[0]["pt"]["edges"])
    assert "larger step" in suggest(FILE, "--step", "1e-9", status=1)[1]


def test_failure_leaves_nothing_to_paste(suggest):
    pasted, text = suggest(FILE, "--precision", "0.001", status=3)
    assert pasted is None
    assert text.count("[no-binning]") == 1
    assert "--min-purity" in suggest(FILE, "--purity", "0.6", status=1)[1]
    assert "observable" in suggest(FILE, "--observable", "eta", status=1)[1]


@pytest.mark.parametrize("with_data", [False, True])
def test_histograms(command, with_data):
    file = DATA / "jets.root"
    data = ["--data", f"{file}:data"] * with_data
    flags = ["--response", f"{file}:matrix", "--background", f"{file}:top", "--min-purity", 0.8]
    status, out, _ = command("bins", *flags, *data)
    study = ids.suggest_bins(
        ids.read_response(f"{file}:matrix"),
        ids.read_hist(f"{file}:data") if with_data else None,
        0.8,
        backgrounds={"top": ids.read_hist(f"{file}:top")},
    )
    assert status == 0
    assert yaml.safe_load(out.rpartition("\n\n")[2]) == {"edges": list(study.edges)}


def test_the_data_stay_closed_under_another_spelling_and_exclude_is_named(suggest, tmp_path):
    (tmp_path / "absent.root").write_text("Opening this would be an error.")
    text = FILE.replace("absent_too.root, from_data: true", "./abs*.root")
    said = suggest(text.replace("{observables: pt}", "{observables: pt, exclude: [0]}"))[1]
    assert "the background fake, which comes from data" in said
    assert "it is not applied here. Check it in pt" in said


def test_a_blind_file_names_the_background_that_is_left_out(suggest):
    assert "the background fake, which comes from data" in suggest(f"{FILE}blind: true")[1]
