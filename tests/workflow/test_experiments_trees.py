"""A short file on the experiments' own trees fills what awkward and vector give by hand."""

import shutil
from functools import cache
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
import vector
import yaml
from helpers import PUBLIC, needs_public, quiet
from numpy.testing import assert_allclose

import idsunfold as ids
from idsunfold.workflow.file.document import read_document, validated
from idsunfold.workflow.file.entries import DATA, RESPONSE
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.templates import added_up
from idsunfold.workflow.plan import Plan

FILE = Path(__file__).with_name("zmumu.yaml")
KINEMATICS = ["pt", "eta", "phi", "mass"]
MEMBERS = {
    "Muon": ["charge", "tightId"],
    "Jet": ["genJetIdx"],
    "GenDressedLepton": ["pdgId"],
    "GenJet": [],
}


def made_up(seed, count):
    """Flat branches. Objects are in no order, and the muons are among the jets."""
    rng = np.random.default_rng(seed)

    def objects(counts, pt):
        size = counts.sum()
        members = {"pt": pt(size), "eta": rng.normal(0, 1.3, size)}
        members |= {"phi": rng.uniform(-np.pi, np.pi, size), "mass": rng.uniform(0, 5, size)}
        return ak.unflatten(ak.zip(members), counts)

    def each(like, draw):
        return ak.unflatten(draw(ak.count(like.pt)), ak.num(like))

    def shuffled(own):
        return own[ak.argsort(each(own, rng.random))]

    def measured(own, resolution):
        own = ak.with_field(own, own.pt * each(own, lambda n: rng.normal(1, resolution, n)), "pt")
        return shuffled(own[each(own, rng.random) < 0.93])

    leptons = objects(rng.choice([1, 2, 2, 2, 2, 3], count), lambda n: rng.normal(45, 11, n) + 8)
    leptons["pdgId"] = (-1) ** ak.local_index(leptons) * each(
        leptons, lambda n: rng.choice([13, -13, 11], n, p=[0.9, 0.05, 0.05])
    )
    partons = objects(rng.poisson(1.5, count), lambda n: 15 + rng.exponential(40, n))
    true_jets = shuffled(ak.concatenate([partons, leptons[KINEMATICS]], axis=1))
    muons = measured(leptons[abs(leptons.pdgId) == 13], 0.02)
    muons["charge"], muons["tightId"] = -np.sign(muons.pdgId), each(muons, rng.random) < 0.9
    jets = measured(ak.with_field(true_jets, ak.local_index(true_jets), "genJetIdx"), 0.1)
    jets["genJetIdx"] = ak.where(each(jets, rng.random) < 0.9, jets.genJetIdx, -1)
    collections = {"Muon": muons, "Jet": jets, "GenDressedLepton": leptons, "GenJet": true_jets}
    return {
        **{
            f"{name}_{member}": ak.values_astype(own[member], np.float32)
            if member in KINEMATICS
            else own[member]
            for name, own in collections.items()
            for member in KINEMATICS + MEMBERS[name]
        },
        "HLT_IsoMu24": rng.random(count) < 0.9,
        "genWeight": rng.choice([2.5, -2.5], count, p=[0.97, 0.03]),
        "LHEScaleWeight": ak.from_regular(rng.normal(1, 0.1, (count, 9))),
        "LHEPdfWeight": ak.from_regular(rng.normal(1, 0.02, (count, 31))),
    }


def vectors(**members):
    doubles = {
        name: ak.values_astype(own, np.float64) if name in KINEMATICS else own
        for name, own in members.items()
    }
    return vector.zip(doubles)


def hardest_first(objects):
    return objects[ak.argsort(objects.pt, ascending=False)]


def away_from(jets, muons):
    jet, muon = ak.unzip(ak.cartesian([jets, muons], nested=True))
    return jets[ak.all(jet.deltaR(muon) > 0.4, axis=2)]


def quantities(muons, jets):
    """With None where an event lacks the objects."""
    pair = ak.pad_none(muons, 2)
    z = pair[:, 0] + pair[:, 1]
    return {
        "mass": z.mass,
        "pt": z.pt,
        "leading": ak.firsts(jets.pt),
        "ht": ak.sum(jets.pt, axis=1),
        "count": ak.num(jets),
        "inclusive": jets.pt,
    }


class NanoAOD:
    """The analysis of zmumu.yaml. A side is its quantities, the events that pass, and its jets."""

    def __init__(self, path, limits):
        self.muon_pt, self.window = limits
        with uproot.open(path) as file:
            wanted = [f"{n}_{m}" for n, own in MEMBERS.items() for m in KINEMATICS + own]
            wanted += ["HLT_IsoMu24", "genWeight", "LHEScaleWeight", "LHEPdfWeight"]
            self.events = file["Events"].arrays(filter_name=wanted)
        self.reco, self.truth = cache(self._reco), cache(self._truth)

    def collection(self, name):
        members = [m for m in KINEMATICS + MEMBERS[name] if f"{name}_{m}" in self.events.fields]
        own = {member: self.events[f"{name}_{member}"] for member in members}
        return vectors(**own, place=ak.local_index(own["pt"]))

    def _reco(self, shift):
        muons, jets = self.collection("Muon"), self.collection("Jet")
        jets["rho"] = jets.pt * (1 + shift * (1 + abs(jets.eta)))
        return self.side(muons[muons.tightId], jets, "charge", self.events.HLT_IsoMu24)

    def _truth(self):
        leptons = self.collection("GenDressedLepton")
        muons = leptons[abs(leptons.pdgId) == 13]
        return self.side(muons, self.collection("GenJet"), "pdgId", True)

    def side(self, muons, jets, sign, trigger):
        muons = hardest_first(muons[(muons.pt > self.muon_pt) & (abs(muons.eta) < 2.4)])
        jets = hardest_first(away_from(jets[(jets.pt > 30) & (abs(jets.eta) < 4.7)], muons))
        found, signs = quantities(muons, jets), ak.pad_none(muons[sign], 2)
        passes = (signs[:, 0] * signs[:, 1] < 0) & (abs(found["mass"] - 91) < self.window) & trigger
        return found, ak.to_numpy(ak.fill_none(passes, False)), jets

    @staticmethod
    def entries(side, name):
        """The event and the value of each entry. The value is NaN if it fills no bin."""
        found, passes, jets = side
        event, values = np.arange(len(passes)), found[name]
        if name == "inclusive":
            event, values = np.repeat(event, ak.to_numpy(ak.num(jets))), ak.flatten(values)
        return event, np.where(passes[event], ak.to_numpy(ak.fill_none(values, np.nan)), np.nan)

    def response(self, name, shift):
        """The entries of the matrix, the reco and the truth spectrum: their events and values."""
        reco, truth = self.entries(self.reco(shift), name), self.entries(self.truth(), name)
        if name != "inclusive":
            return (*reco, truth[1]), reco, truth
        places = ak.flatten(self.truth()[2].place).tolist()
        true = dict(zip(zip(truth[0], places, strict=True), truth[1], strict=True))
        keys = zip(reco[0], ak.flatten(self.reco(shift)[2].genJetIdx).tolist(), strict=True)
        return (*reco, np.array([true.get(key, np.nan) for key in keys])), reco, truth


def assert_filled(histogram, weights, *values):
    """The sums of the weights and of their squares, flow bins included."""
    points = np.column_stack(values)
    seen = ~np.isnan(points).any(axis=1)
    edges = [[-np.inf, *axis.edges, np.inf] for axis in histogram.axes]
    for ours, power in ((histogram.values(flow=True), 1), (histogram.variances(flow=True), 2)):
        right = np.histogramdd(points[seen], edges, weights=weights[seen] ** power)[0]
        assert_allclose(ours, right, rtol=1e-9, atol=1e-12 * np.abs(right).max())
    return seen.sum()


def compare_with_the_file(folder, limits=(20, 20)):
    """It counts the entries of the data and of the nominal matrices.

    `limits` are the muons' lowest pt and the mass window, in place of the file's.
    """
    text = FILE.read_text("utf-8").replace("pt > 20", f"pt > {limits[0]}")
    (folder / FILE.name).write_text(text.replace("91) < 20", f"91) < {limits[1]}"), "utf-8")
    document = read_document(folder / FILE.name)
    plan, kept = Plan.of(document, validated(document)), Cache(folder / "zmumu_histograms.npz")
    kept.fill(plan.jobs, None)
    data, dy = (NanoAOD(folder / name, limits) for name in ("data.root", "dy.root"))
    generated = ak.to_numpy(dy.events.genWeight).astype(float)
    nominal = generated * 20 * 59.8 / generated.sum()
    scales, pdf = (ak.to_numpy(dy.events[name]) for name in ("LHEScaleWeight", "LHEPdfWeight"))
    variations = {
        "scales": [(nominal * scales[:, member], 0) for member in (0, 1, 3, 5, 7, 8)],
        "PDF": [(nominal * pdf[:, member], 0) for member in range(1, 31)],
        "jet scale": [(nominal, 0.03), (nominal, -0.03)],
    }
    assert list(plan.unfoldings) == list(data.reco(0)[0])
    counts, entries = {}, cache(dy.response)
    for name, unfolding in plan.unfoldings.items():
        _, values = data.entries(data.reco(0), name)
        ours = added_up(unfolding.entry, DATA, unfolding.nominal[DATA], kept)
        counts["data", name] = assert_filled(ours, np.ones(len(values)), values)
        cases = [(unfolding.nominal, (nominal, 0))]
        assert list(unfolding.systematics) == list(variations)
        for source, systematic in unfolding.systematics.items():
            cases += zip(systematic.variations, variations[source], strict=True)
        for templates, (weights, shift) in cases:
            response = added_up(unfolding.entry, RESPONSE, templates[RESPONSE], kept)
            parts = response.matrix, response.reco, response.truth
            for ours, (event, *values) in zip(parts, entries(name, shift), strict=True):
                counts.setdefault(("matrix", name), assert_filled(ours, weights[event], *values))
    return counts


def test_the_file_is_short():
    lines = FILE.read_text("utf-8").splitlines()
    assert len(lines) <= 60
    assert max(map(len, lines)) <= 100


@pytest.fixture(scope="module")
def samples():
    return {"dy.root": made_up(0, 6000), "data.root": made_up(1, 1500)}


@pytest.mark.parametrize("make", ["mktree", "mkrntuple"])
def test_made_up_nanoaod(samples, tmp_path, make):
    for name, branches in samples.items():
        with uproot.recreate(tmp_path / name, compression=None) as file:
            getattr(file, make)("Events", branches)
    assert min(compare_with_the_file(tmp_path).values()) > 50
    if make == "mktree":
        analysis = yaml.safe_load(FILE.read_text("utf-8"))
        analysis["defaults"]["toys"] = 0
        (tmp_path / FILE.name).write_text(yaml.safe_dump(analysis, sort_keys=False), "utf-8")
        results = quiet(ids.run_analysis, tmp_path / FILE.name)
        assert set(results["inclusive"].shifts) == {"scales", "PDF", "jet scale"}


@needs_public
def test_real_nanoaod(tmp_path):
    for name in ("dy", "data"):
        shutil.copy(PUBLIC / f"cms-nanoaod-{name}.root", tmp_path / f"{name}.root")
    counts = compare_with_the_file(tmp_path)
    assert min(counts["data", "mass"], counts["matrix", "mass"]) > 0
    # Of so few events, none with a Z boson has a jet.
    assert min(compare_with_the_file(tmp_path, limits=(3, 1000)).values()) > 0


def assert_quantities(source, define, muons, jets, unit):
    """`define` names all muons and jets. The cuts are loose, as these files have few events."""
    define = define | {
        "muons": f"sort_by_pt(all_muons[all_muons.pt > {2 * unit}])",
        "z": "muons[0] + muons[1]",
        "hard": f"all_jets[all_jets.pt > {30 * unit} && abs(all_jets.eta) < 2.5]",
        "jets": "sort_by_pt(hard[min_delta_r(hard, muons) > 0.4])",
    }
    muons = hardest_first(muons[muons.pt > 2 * unit])
    jets = hardest_first(away_from(jets[(jets.pt > 30 * unit) & (abs(jets.eta) < 2.5)], muons))
    right, pair = quantities(muons, jets), ak.pad_none(jets, 2)
    right["dijet"] = (pair[:, 0] + pair[:, 1]).mass
    texts = ["z.mass", "z.pt", "jets[0].pt", "sum(jets.pt)", "len(jets)", "jets.pt"]
    counts = {}
    for (name, values), text in zip(
        right.items(), [*texts, "(jets[0] + jets[1]).mass"], strict=True
    ):
        values = ak.to_numpy(ak.drop_none(ak.flatten(values, axis=None))).astype(float)
        # So narrow that a value which is wrong by a thousandth is in another bin.
        edges = np.arange(12.0) if name == "count" else np.geomspace(0.1, 5000, 10_000) * unit
        ours = ids.fill_hist(source, text, bins=edges, define=define)
        counts[name] = assert_filled(ours, np.ones(len(values)), values)
    return counts


@needs_public
def test_real_physlite():
    source = f"{PUBLIC / 'atlas-physlite.root'}:CollectionTree"
    with uproot.open(source) as tree:
        muons, jets = (
            {m: tree[f"Analysis{name}AuxDyn.{m}"].array() for m in ("pt", "eta", "phi")}
            for name in ("Muons", "Jets")
        )
        jets = vectors(**jets, mass=tree["AnalysisJetsAuxDyn.m"].array())
    muons = vectors(**muons, mass=ak.full_like(muons["pt"], 105.658))
    define = {"all_muons": "AnalysisMuons", "all_jets": "AnalysisJets"}
    assert min(assert_quantities(source, define, muons, jets, 1000).values()) > 0


@needs_public
def test_real_lorentz_vectors():
    source = f"{PUBLIC / 'hzz-objects.root'}:events"
    with uproot.open(source) as tree:
        muons, jets = (
            vectors(px=own.fP.fX, py=own.fP.fY, pz=own.fP.fZ, E=own.fE)
            for own in (tree["muonp4"].array(), tree["jetp4"].array())
        )
    define = {"all_muons": "muonp4", "all_jets": "jetp4"}
    assert min(assert_quantities(source, define, muons, jets, 1).values()) > 100
