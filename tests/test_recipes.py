"""The code of docs/recipes.md, on made-up and on real files, against awkward and vector by hand."""

import re
from pathlib import Path

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
import vector
from helpers import PROJECT, PUBLIC, needs_public

import idsunfold as ids

PAGE = (PROJECT / "docs/recipes.md").read_text("utf-8")
RECIPES = dict(re.findall(r"^## (.*?)\n.*?^```python\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE))
EDGES = [20, 30, 50, 100, 500]
KINEMATICS = ["pt", "eta", "phi", "mass"]
MEMBERS = {
    "Muon": [*KINEMATICS, "tightId"],
    "Jet": [*KINEMATICS, "genJetIdx"],
    "GenJet": KINEMATICS,
    "GenDressedLepton": [*KINEMATICS, "pdgId"],
}
REAL = pytest.param("real", marks=needs_public)


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cooked(recipe, **names):
    exec(RECIPES[recipe], names)
    return names


def generated(rng, mean, count):
    counts = rng.poisson(mean, count)
    size = counts.sum()
    values = [10 + rng.exponential(35, size), rng.normal(0, 1.3, size), rng.uniform(-3, 3, size)]
    members = dict(zip(KINEMATICS, [*values, np.full(size, 0.1)], strict=True))
    return ak.unflatten(ak.zip(members), counts)


def reconstructed(rng, true):
    """Some are lost, and the rest are smeared and come in another order."""

    def drawn(draw):
        return ak.unflatten(draw(size=ak.sum(ak.num(true))), ak.num(true))

    seen = ak.with_field(true, true.pt * (1 + 0.1 * drawn(rng.normal)), "pt")
    seen["eta"] = true.eta + 0.1 * drawn(rng.normal)
    seen["genJetIdx"] = ak.where(drawn(rng.random) < 0.9, ak.local_index(true), -1)
    seen["tightId"] = drawn(rng.random) < 0.9
    return seen[drawn(rng.random) < 0.85][:, ::-1]


def made_up(seed, count=500):
    rng = np.random.default_rng(seed)
    leptons, jets = generated(rng, 3, count), generated(rng, 3, count)
    leptons["pdgId"] = ak.where(leptons.phi > 2.5, 11, -13)
    objects = {"Muon": reconstructed(rng, leptons), "Jet": reconstructed(rng, jets)}
    objects |= {"GenJet": jets, "GenDressedLepton": leptons}
    branches = {f"{name}_{m}": own[m] for name, own in objects.items() for m in MEMBERS[name]}
    return branches | {"genWeight": rng.uniform(0.5, 1.5, count)}


def write_nanoaod(kind):
    for seed, name in enumerate(("dy", "data")):
        if kind == "real":
            Path(f"{name}.root").symlink_to(PUBLIC / f"cms-nanoaod-{name}.root")
        else:
            with uproot.recreate(f"{name}.root") as file:
                getattr(file, kind)("Events", made_up(seed))


def nanoevents(path, names=tuple(MEMBERS)):
    """As coffea gives them."""
    with uproot.open(path) as file:
        tree = file["Events"]
        fields = {n: ak.zip({m: tree[f"{n}_{m}"].array() for m in MEMBERS[n]}) for n in names}
        return ak.Array(
            fields | ({"genWeight": tree["genWeight"].array()} if "GenJet" in names else {})
        )


def vectors(objects):
    return vector.zip({name: ak.values_astype(objects[name], float) for name in KINEMATICS})


def cleaned(jets, leptons):
    """Which jets count, in events with a Z."""
    jets, leptons = vectors(jets), vectors(leptons)
    first, second = ak.unzip(ak.cartesian([jets, leptons], nested=True))
    pair = ak.pad_none(leptons, 2)
    has_z = ak.fill_none(abs((pair[:, 0] + pair[:, 1]).mass - 91) < 20, False)
    return (jets.pt > 20) & ak.all(first.deltaR(second) > 0.4, axis=2) & has_z


def good_jets(events):
    muons = events.Muon
    return cleaned(events.Jet, muons[(muons.pt > 20) & (abs(muons.eta) < 2.4) & muons.tightId])


def check(response, reco, truth, match, weights, edges=EDGES):
    """`reco` and `truth` have None for the objects that fail a cut."""
    matrix, spectra = hist.Hist(*[hist.axis.Variable(edges)] * 2), []
    for side in (reco, truth):
        spectra.append(hist.Hist(hist.axis.Variable(edges)))
        for values, weight in zip(side.tolist(), weights.tolist(), strict=True):
            spectra[-1].fill([value for value in values if value is not None], weight=weight)
    for seen, true, indices, weight in zip(
        *map(ak.to_list, (reco, truth, match, weights)), strict=True
    ):
        for value, index in zip(seen, indices, strict=True):
            if value is not None and 0 <= index < len(true) and true[index] is not None:
                matrix.fill(value, true[index], weight=weight)
    assert matrix.values().any()
    for found, right in zip(
        (response.reco, response.truth, response.matrix), (*spectra, matrix), strict=True
    ):
        assert np.allclose(found.values(), right.values())


@pytest.mark.parametrize("kind", ["mktree", "mkrntuple", REAL])
def test_nanoaod(kind):
    write_nanoaod(kind)
    names, mc = cooked("NanoAOD"), nanoevents("dy.root")
    leptons = mc.GenDressedLepton
    is_true = cleaned(mc.GenJet, leptons[(abs(leptons.pdgId) == 13) & (leptons.pt > 20)])
    sides = ak.mask(mc.Jet.pt, good_jets(mc)), ak.mask(mc.GenJet.pt, is_true)
    check(names["response"], *sides, mc.Jet.genJetIdx, mc.genWeight)
    with uproot.open("data.root") as file:
        members = {"Muon": MEMBERS["Muon"], "Jet": KINEMATICS}
        data = ak.Array(
            {
                name: ak.zip({m: file["Events"][f"{name}_{m}"].array() for m in own})
                for name, own in members.items()
            }
        )
    right = np.histogram(ak.flatten(data.Jet.pt[good_jets(data)]).to_numpy(), EDGES)[0]
    assert np.array_equal(names["data"].values(), right)


def nearest(jets, true_jets, limit):
    first, second = ak.unzip(ak.cartesian([jets, true_jets], nested=True))
    for rows in first.deltaR(second).tolist():
        found = [-1] * len(rows)
        for distance, i, j in sorted(
            (d, i, j) for i, row in enumerate(rows) for j, d in enumerate(row)
        ):
            if distance < limit and found[i] < 0 and j not in found:
                found[i] = j
        yield found


@pytest.mark.parametrize("kind", ["made up", REAL])
def test_physlite(kind):
    stems = {"Jet": "AnalysisJetsAuxDyn", "GenJet": "AntiKt4TruthDressedWZJetsAux"}
    stored = {
        (name, member): f"{stem}.{'m' if member == 'mass' else member}"
        for name, stem in stems.items()
        for member in KINEMATICS
    }
    if kind == "real":
        Path("DAOD_PHYSLITE.root").symlink_to(PUBLIC / "atlas-physlite.root")
    else:
        nano = made_up(2)
        branches = {
            branch: nano[f"{name}_{member}"] * (1000 if member in ("pt", "mass") else 1)
            for (name, member), branch in stored.items()
        }
        weights = ak.from_regular(nano["genWeight"][:, None] * [1, 2])
        with uproot.recreate("DAOD_PHYSLITE.root") as file:
            file.mktree("CollectionTree", branches | {"EventInfoAuxDyn.mcEventWeights": weights})
    response, sides = cooked("PHYSLITE")["response"], []
    with uproot.open("DAOD_PHYSLITE.root") as file:
        tree = file["CollectionTree"]
        weights = tree["EventInfoAuxDyn.mcEventWeights"].array()[:, 0]
        branches = {branch.name: branch for branch in tree.itervalues()}
        for name in stems:
            jets = vectors(
                {member: branches[stored[name, member]].array() for member in KINEMATICS}
            )
            sides.append(jets[(jets.pt > 25000) & (abs(jets.eta) < 2.5)])
    match = list(nearest(*sides, 0.3))
    check(response, *(side.pt / 1000 for side in sides), match, weights, [25, 40, 70, 120, 500])


@pytest.mark.parametrize("kind", ["mktree", REAL])
@pytest.mark.parametrize("recipe", ["coffea's arrays", "Parquet"])
def test_arrays_in_memory_and_in_parquet(recipe, kind):
    write_nanoaod(kind)
    events = nanoevents("dy.root")
    response = cooked(recipe, events=events)["response"]
    sides = (ak.mask(own.pt, abs(own.eta) < 2.4) for own in (events.Jet, events.GenJet))
    check(response, *sides, events.Jet.genJetIdx, events.genWeight)


def test_matched_gen_loses_true_jets():
    nano = made_up(0)
    index = nano["Jet_genJetIdx"]
    matched_gen = nano["GenJet_pt"][ak.mask(index, index >= 0)]
    usual = ids.response_from_arrays(nano["Jet_pt"], matched_gen, reco_bins=EDGES)
    right = ids.response_from_arrays(
        nano["Jet_pt"], nano["GenJet_pt"], match=index, reco_bins=EDGES
    )
    assert np.array_equal(usual.matrix.values(), right.matrix.values())
    assert (usual.truth.values() < 0.9 * right.truth.values()).all()


def test_coffeas_histograms():
    """The data are the simulation and the background, so the result is the simulated truth."""
    rng = np.random.default_rng(3)
    labels = [hist.axis.StrCategory([], growth=True, name=n) for n in ("dataset", "systematic")]
    pt, gen_pt = (hist.axis.Variable(EDGES, name=name) for name in ("pt", "gen_pt"))
    axes = {"pt": [pt], "gen_pt": [gen_pt], "matrix": [pt, gen_pt]}
    output = {name: hist.Hist(*labels, *own, storage="weight") for name, own in axes.items()}
    true, top = 15 + rng.exponential(40, 9000), 15 + rng.exponential(60, 900)
    seen = (true * rng.normal(1, 0.1, len(true)))[:8000]
    for systematic, scale in {"JESUp": 1.02, "nominal": 1, "JESDown": 0.98}.items():
        output["pt"].fill("DY", systematic, scale * seen)
        output["gen_pt"].fill("DY", systematic, true)
        output["matrix"].fill("DY", systematic, scale * seen, true[:8000])
    output["pt"].fill("top", "nominal", top).fill("data", "nominal", np.append(seen, top))
    result = cooked("coffea's histograms", output=output)["result"]
    assert np.allclose(result.values, np.histogram(true, EDGES)[0])
    assert next(m for name, m in result.covariances.items() if "JES" in name).diagonal().all()
    with uproot.recreate("f.root") as file:
        file["pt"] = output["pt"]
    read = eval(re.search(r"`(ids\.read_hist\(.*\))`", PAGE)[1])
    assert np.array_equal(read.values(), np.histogram(np.append(seen, top), EDGES)[0])


def test_every_recipe_is_tried():
    tried = ["NanoAOD", "PHYSLITE", "coffea's histograms", "coffea's arrays", "Parquet"]
    assert list(RECIPES) == tried
    assert PAGE.count("```python") == len(tried)
