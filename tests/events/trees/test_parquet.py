"""Parquet files as sources, against awkward and vector by hand."""

import shutil
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import get_context
from pathlib import Path

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
import vector

import idsunfold as ids
from idsunfold.events.loop import event_loop
from idsunfold.events.trees.opening import opened_tree
from idsunfold.io.locate.sources import Location

EDGES = [0, 20, 40, 60, 100, 200, 2000]


def made_up(count=300, seed=1):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(2.5, count)
    total = counts.sum()
    members = {
        "pt": rng.exponential(40, total),
        "eta": rng.normal(0, 1, total),
        "phi": rng.uniform(-3, 3, total),
        "mass": rng.uniform(1, 9, total),
    }
    jets = ak.unflatten(ak.zip(members), counts)
    true = rng.exponential(40, count)
    return ak.Array(
        {
            "event": np.arange(count) + 1000 * seed,
            "w": rng.uniform(0.5, 1.5, count),
            "Jet": jets,
            "MET": ak.zip({"pt": true * rng.normal(1, 0.1, count), "phi": rng.normal(size=count)}),
            "true_met": true,
        }
    )


EVENTS = made_up()


def counted(values, weights=None):
    flat = ak.drop_none(ak.flatten(values, axis=None)).to_numpy()
    return np.histogram(flat, EDGES, weights=None if weights is None else weights.to_numpy())[0]


def filled(source, value, **options):
    return ids.fill_hist(source, value, bins=EDGES, **options).values()


def pair_masses(jets):
    jets = vector.zip({name: jets[name] for name in ("pt", "eta", "phi", "mass")})
    jets = jets[jets.pt > 15]
    jets = jets[ak.num(jets) > 1]
    return (jets[:, 0] + jets[:, 1]).mass


PAIR = {"define": {"jets": "Jet[Jet.pt > 15]", "pair": "jets[0] + jets[1]"}}


def with_extension_types(events, path):
    pq.write_table(ak.to_arrow_table(events, extensionarray=True), path, row_group_size=110)


def as_nanoaod(events, path):
    columns = {f"{n}_{m}": events[n][m] for n in ("Jet", "MET") for m in events[n].fields}
    ak.to_parquet(ak.Array(columns | {"w": events.w}), path)


WRITERS = {
    "awkward": ak.to_parquet,
    "small groups": partial(ak.to_parquet, row_group_size=7),
    "no metadata": partial(ak.to_parquet, extensionarray=False),
    "compliant": partial(ak.to_parquet, parquet_compliant_nested=True, list_to32=True),
    "extension types": with_extension_types,
    "pyarrow": lambda events, path: pq.write_table(pa.Table.from_pylist(events.tolist()), path),
    "flat names": as_nanoaod,
}


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("chunk_size", [37, 1000])
def test_collections_however_they_are_written(writer, chunk_size):
    WRITERS[writer](EVENTS, "e.parquet")
    fill = partial(filled, "e.parquet", chunk_size=chunk_size)
    assert np.array_equal(fill("pair.mass", **PAIR), counted(pair_masses(EVENTS.Jet)))
    assert np.array_equal(fill("Jet_pt"), counted(EVENTS.Jet.pt))
    across = abs(EVENTS.MET.pt * np.cos(EVENTS.MET.phi))
    assert np.allclose(fill("abs(MET.px)", weight="w"), counted(across, EVENTS.w))


def test_both_spellings_are_one_branch():
    ak.to_parquet(EVENTS, "e.parquet")
    found = filled("e.parquet", "Jet[Jet.eta > 0].pt", define={"Jet_pt": "2 * Jet_pt"})
    assert np.array_equal(found, counted(2 * EVENTS.Jet.pt[EVENTS.Jet.eta > 0]))


@pytest.mark.parametrize("writer", ["awkward", "small groups", "no metadata", "extension types"])
def test_missing_values_at_every_depth(writer):
    jets, events = EVENTS.Jet, EVENTS[["Jet", "MET", "w"]]
    events["Jet", "gen"] = ak.mask(ak.zip({"pt": 1.1 * jets.pt}), jets.eta > 0)
    events["Jet", "pt"] = ak.mask(jets.pt, jets.phi > -2)
    events["Jet"] = ak.mask(ak.mask(events.Jet, jets.mass > 2), EVENTS.w > 0.6)
    events["MET"] = ak.mask(events.MET, EVENTS.w < 1.3)
    WRITERS[writer](events, "e.parquet")
    jets, fill = events.Jet, partial(filled, "e.parquet", chunk_size=41)
    for value, right in {
        "MET.pt": events.MET.pt,
        "Jet.pt": jets.pt,
        "Jet.gen.pt": jets.gen.pt,
        "Jet[Jet.phi < 0].gen.pt": jets.gen.pt[jets.phi < 0],
        "Jet[Jet.phi < 0].mass * 10": 10 * jets.mass[jets.phi < 0],
        "Jet[1].mass * 10": 10 * jets.mass[:, 1:2],
        "10 * len(Jet)": 10 * ak.num(jets),
        "sum(Jet.pt)": ak.sum(jets.pt, axis=1),
    }.items():
        assert np.array_equal(fill(value), counted(right)), value


@pytest.mark.parametrize("writer", ["awkward", "extension types"])
@pytest.mark.parametrize("system", ["to_xyzt", "to_rhophietatau", "to_rhophithetat", "to_xyztau"])
def test_vectors_own_field_names(writer, system):
    jets = vector.zip({name: EVENTS.Jet[name] for name in EVENTS.Jet.fields})
    WRITERS[writer](ak.Array({"Jet": getattr(jets, system)()}), "e.parquet")
    right = counted(pair_masses(EVENTS.Jet))
    assert np.array_equal(filled("e.parquet", "pair.mass", **PAIR), right)


def test_a_position_or_a_pileup_density_is_no_momentum():
    pt, eta = EVENTS.Jet.pt, EVENTS.Jet.eta
    jets = ak.zip({"px": pt, "py": 0 * pt, "rho": eta}, with_name="PtEtaPhiMCandidate")
    ak.to_parquet(ak.Array({"Jet": jets, "SV": ak.zip({"x": pt, "y": pt})}), "e.parquet")
    assert np.array_equal(filled("e.parquet", "Jet.pt"), counted(pt))
    with pytest.raises(ids.UnfoldingError, match="SV has no pt"):
        filled("e.parquet", "SV.pt")


def test_a_flat_table_with_texts_and_odd_names():
    pt = EVENTS.true_met.to_numpy()
    columns = {
        "lep.pt": pa.array(pt, mask=pt > 150),
        "jet pt [GeV]": pt.astype("f4"),
        "channel": pa.array(np.where(pt > 30, "ee", "mm")).dictionary_encode(),
        "passed": pt < 70,
        "__index_level_0__": np.arange(len(pt)),
    }
    pq.write_table(pa.table(columns), "table", row_group_size=64)
    assert np.array_equal(filled("table", "lep.pt"), counted(pt[pt <= 150]))
    found = filled("table", "`jet pt [GeV]`", cut='channel == "ee" && passed', chunk_size=100)
    assert np.array_equal(found, counted(pt[(pt > 30) & (pt < 70)]))


def test_an_array_without_a_record_around_it():
    ak.to_parquet(EVENTS.Jet, "jets.parquet")
    ak.to_parquet(EVENTS.true_met, "met.parquet")
    assert np.array_equal(filled("jets.parquet", "pt"), counted(EVENTS.Jet.pt))
    assert np.array_equal(filled("met.parquet", "value"), counted(EVENTS.true_met))


@pytest.fixture
def parts():
    Path("out/year=2018").mkdir(parents=True)
    Path("out/_temporary").mkdir()
    ak.to_parquet(EVENTS[:100], "out/part0.parquet")
    ak.to_parquet(EVENTS[100:], "out/year=2018/part1.parquet")
    ak.to_parquet(EVENTS, "out/_temporary/part1.parquet")
    for name in ("out/part2.parquet", "out/part3.parquet"):
        ak.to_parquet(EVENTS[:0], name)
    pq.write_table(pa.table({}), "out/part4.parquet")
    metadata = pq.read_metadata("out/part0.parquet")
    metadata.set_file_path("part0.parquet")
    metadata.write_metadata_file("out/_metadata")
    return "out"


def test_folders_wildcards_and_empty_files(parts):
    right = counted(pair_masses(EVENTS.Jet))
    for source in (parts, Path(parts), ["out/*.parquet", "out/year=*"], "out/[!_]*"):
        assert np.array_equal(filled(source, "pair.mass", **PAIR), right)
    assert not filled("out/part[24].parquet", "pair.mass", **PAIR).any()
    with pytest.raises(ids.UnfoldingError, match="only describes other files"):
        filled("out/_metadata", "w")
    with pytest.raises(ids.UnfoldingError, match="listed twice"):
        filled([parts, "out/part0.parquet"], "w")


@pytest.mark.parametrize("rows", [13, 1000])
def test_any_entries_in_any_order(rows):
    ak.to_parquet(EVENTS, "e.parquet", row_group_size=rows)
    rng = np.random.default_rng(2)
    with opened_tree(Location("e.parquet", ""), "") as tree:
        for _ in range(40):
            start, stop = sorted(map(int, rng.choice(301, 2, replace=False)))
            assert tree.read("Jet.eta", start, stop).tolist() == EVENTS.Jet.eta[start:stop].tolist()


def test_one_row_group_is_read_in_pieces_and_by_column():
    values = np.random.default_rng(3).random(2_000_000)
    pq.write_table(pa.table({"a": values, "b": values}), "e.parquet", row_group_size=len(values))
    before, held, total = pa.total_allocated_bytes(), 0, 0.0
    with opened_tree(Location("e.parquet", ""), "") as tree:
        assert tree.bytes_per_entry == 16
        for start, stop in tree.ranges(50_000):
            total += ak.sum(tree.read("a", start, stop))
            held = max(held, pa.total_allocated_bytes() - before)
    assert total == pytest.approx(values.sum())
    assert held < values.nbytes / 3


def test_other_columns_are_not_read():
    ak.to_parquet(EVENTS, "e.parquet")
    group, data = pq.read_metadata("e.parquet").row_group(0), Path("e.parquet").read_bytes()
    (eta,) = (c for c in map(group.column, range(group.num_columns)) if "eta" in c.path_in_schema)
    start = eta.data_page_offset
    Path("e.parquet").write_bytes(data[:start] + b"\xff" * 100 + data[start + 100 :])
    assert np.array_equal(filled("e.parquet", "Jet[0].pt"), counted(EVENTS.Jet.pt[:, :1]))
    with pytest.raises(ids.UnfoldingError, match=r"branch Jet\.eta, cannot be read"):
        filled("e.parquet", "Jet.eta")


def test_tasks_in_processes_share_a_row_group(monkeypatch):
    ak.to_parquet(EVENTS, "e.parquet")
    fill = partial(filled, "e.parquet", "MET.pt", weight="w", chunk_size=20)
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert np.array_equal(fill(executor=executor), fill())
    monkeypatch.setattr(event_loop, "ENTRIES_PER_TASK", 20)
    assert np.allclose(fill(), counted(EVENTS.MET.pt, EVENTS.w))


@pytest.mark.parametrize("join", [None, "event"])
def test_truth_in_a_tree_beside_it(join):
    ak.to_parquet(EVENTS[::-1] if join else EVENTS, "reco.parquet", row_group_size=70)
    with uproot.recreate("truth.root") as file:
        file.mktree("t", {"event": EVENTS.event, "gen": EVENTS.true_met})
    options = {"reco_bins": EDGES, "join": join, "chunk_size": 50}
    right = np.histogram2d(EVENTS.MET.pt.to_numpy(), EVENTS.true_met.to_numpy(), [EDGES] * 2)[0]
    there = ids.fill_response("reco.parquet", "MET.pt", "gen", truth_source="truth.root", **options)
    back = ids.fill_response("truth.root", "gen", "MET.pt", truth_source="reco.parquet", **options)
    assert np.array_equal(there.matrix.values(), right)
    assert np.array_equal(back.matrix.values(), right.T)


def test_the_command(command, parts):
    bins = ",".join(map(str, EDGES))
    status, _, _ = command("fill", parts, "--reco", "Jet.pt", "--reco-bins", bins, "-o", "h.root")
    assert status == 0
    assert np.array_equal(ids.read_hist("h.root:data").values(), counted(EVENTS.Jet.pt))


def test_at_a_url():
    ak.to_parquet(EVENTS, "e.parquet")
    with ThreadingHTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            found = filled(f"http://127.0.0.1:{server.server_port}/e.parquet?token=a", "Jet.pt")
        finally:
            server.shutdown()
    assert np.array_equal(found, counted(EVENTS.Jet.pt))


@pytest.mark.parametrize(
    ("source", "value", "message"),
    [
        ("e.parquet:Events", "w", "one table and nothing called 'Events'"),
        ("e.parquet", "Jet.ptt", "Jet has no member 'ptt'. Did you mean 'pt'"),
        ("e.parquet", "Jet", "Jet has the members pt, eta"),
        ("ee.parquet", "w", r"does not exist. Did you mean 'e\.parquet'"),
        ("short.parquet", "w", "truncated or damaged"),
        ("nothing.parquet", "w", "truncated or damaged"),
        ("text.parquet", "w", "is not a Parquet file"),
    ],
)
def test_mistakes(source, value, message):
    ak.to_parquet(EVENTS, "e.parquet")
    Path("short.parquet").write_bytes(Path("e.parquet").read_bytes()[:-50])
    Path("nothing.parquet").touch()
    Path("text.parquet").write_text("pt,eta\n1,2\n")
    with pytest.raises(ids.UnfoldingError, match=message):
        filled(source, value)


def test_it_holds_no_histogram_and_needs_the_extra(monkeypatch):
    ak.to_parquet(EVENTS, "e.parquet")
    with pytest.raises(ids.UnfoldingError, match="holds events and no histograms"):
        ids.read_hist("e.parquet:w")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ids.UnfoldingError, match='extra "parquet"'):
        filled("e.parquet", "w")


ANALYSIS = """
version: 1
luminosity: 1 /pb
samples:
  tree: Events
  data: data.root
  signal: mc.parquet
  backgrounds:
    top: {files: out, cross_section: 20 pb, sum_of_weights: w}
selection: {weight: w}
observables:
  met: {reco: MET.pt, truth: true_met, edges: [0, 20, 40, 2000]}
spectra:
  met:
    observables: [met]
    method: {name: bayes}
"""


def run(text=ANALYSIS):
    Path("a.yaml").write_text(text)
    return ids.run_analysis("a.yaml", overwrite=True)["met"]


@pytest.fixture
def samples(parts):
    ak.to_parquet(made_up(2000, 2), "mc.parquet")
    with uproot.recreate("data.root") as file:
        file.mktree("Events", {"MET_pt": made_up(2000, 3).MET.pt})


@pytest.mark.usefixtures("samples")
def test_an_analysis_file_and_its_cache():
    def by_hand(mc):
        edges = [0, 20, 40, 2000]
        data = ids.hist_from_arrays(made_up(2000, 3).MET.pt, bins=edges)
        response = ids.response_from_arrays(mc.MET.pt, mc.true_met, reco_bins=edges, weight=mc.w)
        top = ids.hist_from_arrays(EVENTS.MET.pt, bins=edges, weight=EVENTS.w / ak.sum(EVENTS.w))
        return ids.unfold(data, response, ids.Bayes(), backgrounds={"top": top * 20}).values

    assert np.allclose(run().values, by_hand(made_up(2000, 2)))
    ak.to_parquet(made_up(2000, 4), "mc.parquet")
    assert np.allclose(run().values, by_hand(made_up(2000, 4)))


@pytest.mark.usefixtures("samples")
def test_a_copied_part_is_noticed():
    shutil.copy("out/part0.parquet", "out/part5.parquet")
    with pytest.warns(ids.UnfoldingWarning, match=r"part0\.parquet and .*part5\.parquet are cop"):
        run()


@pytest.mark.usefixtures("samples")
@pytest.mark.parametrize(
    "text",
    [
        ANALYSIS + "    systematics: [{name: jes, tree: jes_up}]",
        ANALYSIS.replace("  tree: Events", "  tree: Events\n  truth_tree: truth"),
        ANALYSIS.replace("sum_of_weights: w", "sum_of_weights: {tree: Runs, weight: w}"),
    ],
    ids=["systematic", "truth", "sum of weights"],
)
def test_another_tree_is_not_taken_to_be_the_same_table(text):
    with pytest.raises(ids.UnfoldingError, match="holds one table and nothing called"):
        run(text)


def test_a_part_whose_lists_are_empty_and_have_no_type(tmp_path):
    events, bare = EVENTS[["Jet", "w"]], ak.Array({"Jet": [[], []], "w": [1.0, 1.0]})
    ak.to_parquet(events, tmp_path / "a.parquet")
    ak.to_parquet(bare, tmp_path / "b.parquet")
    with pytest.raises(ids.UnfoldingError, match=r"b\.parquet has no Jet in any event.*enforce"):
        filled(tmp_path, "sum(Jet.pt)")
    ak.to_parquet(ak.enforce_type(bare, events.type.content), tmp_path / "b.parquet")
    assert filled(tmp_path, "sum(Jet.pt)").sum() == len(events) + 2
