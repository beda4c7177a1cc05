"""Names, collections and four-vectors, against a loop over the events in plain Python."""

import cmath
import math
from types import SimpleNamespace

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import assert_close

import idsunfold as ids
from idsunfold.events.engine import Trees, fill_all
from idsunfold.events.language import functions
from idsunfold.events.requests import Request
from idsunfold.limits import MAX_DEFINITION_DEPTH

EDGES = np.linspace(-5, 400, 82) + 0.123
DEFINE = {
    "muons": "Muon[Muon.pt > 20]",
    "z": "muons[0] + muons[1]",
    "jets": "sort_by_pt(Jet[Jet.pt > 30 && min_delta_r(Jet, muons) > 0.8])",
    "true": "sort_by_pt(GenJet[abs(GenJet.eta) < 1])",
}


@pytest.fixture(scope="module")
def branches():
    rng, count = np.random.default_rng(0), 300

    def objects(most, **indices):
        counts = rng.integers(0, most + 1, count)
        ranges = {"pt": (10, 90), "eta": (-2, 2), "phi": (-np.pi, np.pi), "mass": (0, 9)}
        members = {name: rng.uniform(*ends, counts.sum()) for name, ends in ranges.items()}
        for name, others in indices.items():
            members[name] = rng.integers(-1, np.repeat(ak.num(others).to_numpy(), counts))
        return ak.unflatten(ak.zip(members), counts)

    true = objects(4)
    jets = objects(5, genJetIdx=true)
    met = {"MET_pt": rng.uniform(0, 50, count), "MET_phi": rng.uniform(-3, 3, count)}
    return {"GenJet": true, "Jet": jets, "Muon": objects(3, jetIdx=jets), **met}


@pytest.fixture(scope="module", params=["mktree", "mkrntuple"])
def path(request, branches, tmp_path_factory):
    path = tmp_path_factory.mktemp("collections") / "events.root"
    with uproot.recreate(path) as file:
        getattr(file, request.param)("Events", branches)
    return path


def distance(a, b):
    return math.hypot(a.eta - b.eta, math.remainder(a.phi - b.phi, math.tau))


def added(*objects, signs=(1, 1, 1, 1, 1)):
    terms = list(zip(signs, objects, strict=False))
    across = sum(sign * cmath.rect(o.pt, o.phi) for sign, o in terms)
    along = sum(sign * o.pt * math.sinh(o.eta) for sign, o in terms)
    energy = sum(sign * math.hypot(o.mass, o.pt * math.cosh(o.eta)) for sign, o in terms)
    return SimpleNamespace(
        pt=abs(across),
        energy=energy,
        mass=math.sqrt(abs(energy**2 - abs(across) ** 2 - along**2)),
        rapidity=math.atanh(along / energy) if abs(along) < energy else None,
        eta=math.asinh(along / abs(across)) if across else 0,
    )


def selected(branches, scale=lambda jet: 1):
    for event in ak.Array(branches).to_list():
        lists = {k: [SimpleNamespace(**o) for o in event[k]] for k in ("Jet", "GenJet", "Muon")}
        e = SimpleNamespace(**event | lists)
        for jet in e.Jet:
            jet.pt *= scale(jet)
        e.muons = [m for m in e.Muon if m.pt > 20]
        clean = [j for j in e.Jet if j.pt > 30 and all(distance(j, m) > 0.8 for m in e.muons)]
        e.jets = sorted(clean, key=lambda j: -j.pt)
        e.true = sorted((j for j in e.GenJet if abs(j.eta) < 1), key=lambda j: -j.pt)
        yield e


def histogram(events, function):
    values = []
    for event in events:
        try:
            values += np.atleast_1d(function(event)).tolist()
        except IndexError:
            continue
    return np.histogram(values, EDGES)[0].tolist()


def best(objects, value):
    return sorted(objects, key=value)[-1]


def linked(objects, index, stored, among):
    return [stored[i] for o in objects if (i := getattr(o, index)) >= 0 and stored[i] in among]


CASES = {
    "z.mass": lambda e: added(e.muons[0], e.muons[1]).mass,
    "z.energy": lambda e: added(e.muons[0], e.muons[1]).energy,
    "50 + 10 * z.rapidity": lambda e: 50 + 10 * added(e.muons[0], e.muons[1]).rapidity,
    "100 + 10 * (z + jets[0]).eta": lambda e: (
        100 + 10 * added(e.muons[0], e.muons[1], e.jets[0]).eta
    ),
    "(z - jets[-1]).pt": lambda e: added(e.muons[0], e.muons[1], e.jets[-1], signs=[1, 1, -1]).pt,
    "(jets + muons[0]).mass": lambda e: [added(j, e.muons[0]).mass for j in e.jets],
    "(2 * jets / 4).energy": lambda e: [added(j).energy / 2 for j in e.jets],
    "sum(jets).mass": lambda e: added(*e.jets).mass,
    "(muons[0] + MET).pt": lambda e: abs(
        cmath.rect(e.muons[0].pt, e.muons[0].phi) + cmath.rect(e.MET_pt, e.MET_phi)
    ),
    "10 * len(jets)": lambda e: 10 * len(e.jets),
    "jets[1].pt": lambda e: e.jets[1].pt,
    "jets[len(jets) - 1].pt": lambda e: e.jets[-1].pt,
    "sum(jets[jets.mass > 4].pt)": lambda e: sum(j.pt for j in e.jets if j.mass > 4),
    "jets[argmax(jets.mass)].pt": lambda e: best(e.jets, lambda j: j.mass).pt,
    "Jet[argmin(abs(jets.eta))].pt": lambda e: best(e.jets, lambda j: -abs(j.eta)).pt,
    "jets[argsort(jets.phi)][-1].pt": lambda e: best(e.jets, lambda j: j.phi).pt,
    "Jet[argsort(-jets.phi)][0].pt": lambda e: best(e.jets, lambda j: j.phi).pt,
    "jets[muons.jetIdx].pt": lambda e: [j.pt for j in linked(e.muons, "jetIdx", e.Jet, e.jets)],
    "true.pt[jets[0].genJetIdx]": lambda e: [
        j.pt for j in linked(e.jets[:1], "genJetIdx", e.GenJet, e.true)
    ],
    "50 * delta_r(jets, muons[0])": lambda e: [50 * distance(j, e.muons[0]) for j in e.jets],
    "50 * min_delta_r(muons[0], Jet)": lambda e: (
        50 * min([9, *map(distance, [e.muons[0]] * 9, e.Jet)])
    ),
    "50 * abs(delta_phi(jets[0], MET))": lambda e: (
        50 * abs(math.remainder(e.jets[0].phi - e.MET_phi, math.tau))
    ),
    "where(MET.pt > 25, jets[0], jets[1]).mass": lambda e: e.jets[e.MET_pt <= 25].mass,
    "(MET.pt > 25 ? jets[0] : muons[0]).pt": lambda e: (e.jets if e.MET_pt > 25 else e.muons)[0].pt,
    "default(jets.pt, 7) + default(MET_pt, 0)": lambda e: [j.pt + e.MET_pt for j in e.jets],
}


def test_values_and_their_variation(path, branches):
    nominal = {text: Request.spectrum(text, bins=EDGES, define=DEFINE) for text in CASES}
    new = {"Jet.pt": "Jet.pt * (1 + 0.2 * Jet.eta)"}
    varied = {f"{text} varied": own.varied(new, define=DEFINE) for text, own in nominal.items()}
    filled = fill_all(nominal | varied, Trees(path), chunk_size=110)
    for word, scale in (("", lambda jet: 1), (" varied", lambda jet: 1 + 0.2 * jet.eta)):
        events = list(selected(branches, scale))
        for text, function in CASES.items():
            right = histogram(events, function)
            assert sum(right) > 10
            assert filled[text + word].values().tolist() == right, text + word


@pytest.mark.filterwarnings("ignore:.*match index of an earlier one")
@pytest.mark.parametrize("match", ["jets.genJetIdx", "nearest(jets, true, 9)[jets.pt > 0] * 1"])
def test_a_match_finds_its_objects_in_sorted_selections(path, branches, match):
    def partners(e):
        if "Idx" in match:
            return [(j, t) for j in e.jets for t in linked([j], "genJetIdx", e.GenJet, e.true)]
        return sorted(((j, t) for j in e.jets for t in e.true), key=lambda pair: distance(*pair))

    pairs = []
    for event in selected(branches):
        taken = []
        for pair in partners(event):
            if not any(own in taken for own in pair):
                taken += pair
                pairs.append([own.pt for own in pair])
    options = {"reco_bins": EDGES, "match": match, "define": DEFINE}
    response = ids.fill_response(path, "jets.pt", "true.pt", **options)
    assert_close(response.matrix.values(), np.histogram2d(*np.transpose(pairs), EDGES)[0])
    assert response.truth.values().tolist() == histogram(
        selected(branches), lambda e: [j.pt for j in e.true]
    )


@pytest.mark.parametrize(
    ("define", "text", "same_as"),
    [
        ({"Jet.pt": "2 * Jet.pt", "j": "Jet[Jet.pt > 60]"}, "j.pt", "2 * Jet.pt[Jet.pt > 30]"),
        ({"Jet": "Jet[Jet.pt > 30]"}, "Jet.eta + 9", "Jet.eta[Jet.pt > 30] + 9"),
        ({"Jet_et": "Jet.energy", "j": "Jet[Jet.pt > 30]"}, "j.et", "Jet.energy[Jet.pt > 30]"),
        ({"j": "Jet[0]", "j_pt": "j.pt + 1"}, "j_pt - 1", "Jet.pt[0]"),
        ({"Jet.mass": 3}, "Jet[Jet.pt > 30].energy", "hypot(3, Jet.p)[Jet.pt > 30]"),
        ({"x_pt": "Jet.pt", "x_phi": "Jet.phi"}, "abs(x[0].px)", "abs(Jet.pt * cos(Jet.phi))[0]"),
    ],
)
def test_a_definition_may_change_a_branch_or_add_a_member(path, define, text, same_as):
    filled = ids.fill_hist(path, text, bins=EDGES, define=define)
    assert filled.values().tolist() == ids.fill_hist(path, same_as, bins=EDGES).values().tolist()


def test_only_what_depends_on_a_varied_branch_is_computed_again(path, monkeypatch):
    calls, distances = [], functions.OPERATIONS["min_delta_r", 4]
    monkeypatch.setitem(
        functions.OPERATIONS, ("min_delta_r", 4), lambda *c: calls.append(1) or distances(*c)
    )
    nominal = Request.spectrum("jets.pt", bins=EDGES, define=DEFINE)
    changes = [
        {},
        {"Jet.pt": "Jet.pt * 1.1"},
        {"Jet.pt": "Jet.pt / 1.1"},
        {"Muon.pt": "Muon.pt + 1"},
    ]
    fill_all({str(new): nominal.varied(new, define=DEFINE) for new in changes}, Trees(path))
    assert len(calls) == 2


def test_warnings_and_their_remedies(path):
    light = {f"x.{name}": f"Muon.{name}" for name in ("pt", "eta", "phi")}
    with pytest.warns(ids.UnfoldingWarning, match='taken as massless.*"x.mass": 0'):
        massless = ids.fill_hist(path, "x.energy", bins=EDGES, define=light)
    assert massless == ids.fill_hist(path, "x.energy", bins=EDGES, define=light | {"x.mass": 0})
    ids.fill_hist(path, "(x[0] + x[1]).pt", bins=EDGES, define=light)
    with pytest.warns(ids.UnfoldingWarning, match="No file has MET_ptt"):
        assert ids.fill_hist(path, "default(MET_ptt, 1)", bins=[0, 2]).values() == 300
    with pytest.warns(ids.UnfoldingWarning, match="Select the collection"):
        direct = ids.fill_hist(path, "Jet.pt[Jet.pt > 30][Muon.jetIdx]", bins=EDGES).values()
    meant = ids.fill_hist(path, "Jet[Jet.pt > 30][position(Muon.jetIdx)].pt", bins=EDGES).values()
    assert direct.tolist() == meant.tolist()
    with pytest.warns(ids.UnfoldingWarning, match="should be misses"):
        ids.fill_response(path, "Jet.pt", "GenJet[Jet.genJetIdx].pt", reco_bins=EDGES)


def test_an_index_that_counts_among_selected_truth_values(tmp_path):
    path, count = tmp_path / "events.root", 30
    lists = {"pt": [50.0], "true_pt": [20.0, 50.0], "index": [0]}
    with uproot.recreate(path) as file:
        file.mktree("t", {name: ak.Array([own] * count) for name, own in lists.items()})
    sides = {"reco": "pt", "truth": "true_pt[true_pt > 30]", "reco_bins": [0, 99]}
    with pytest.warns(ids.UnfoldingWarning, match=r"position\(index\)"):
        ids.fill_response(path, **sides, match="index")
    response = ids.fill_response(path, **sides, match="position(index)")
    assert response.matrix.values() == count


CHAIN = {f"n{k + 1}": f"n{k} + 1" for k in range(MAX_DEFINITION_DEPTH + 1)}


@pytest.mark.parametrize(
    ("text", "define", "message"),
    [
        ("jets", DEFINE, "Jet has the members .* Name one"),
        ("jets.ptt", DEFINE, "Did you mean 'pt'"),
        ("jet.pt", DEFINE, "no branch 'jet.pt'"),
        ("a", {"a": "Jet.ptt"}, "In the definition of a: Jet has no member"),
        ("z.charge", DEFINE, "The vector of Muon has no member 'charge'"),
        ("(z + MET).mass", DEFINE, "only transverse"),
        ("MET.eta", {}, r"needs the members .*\(eta or pz or theta\)"),
        ("Jet.pt[0].eta", {}, "follows numbers"),
        ("Jet[0].Pt()", {}, "methods of objects cannot be called"),
        ("min_delta_r(Jet.eta, Muon)", {}, "takes objects"),
        ("jets.pt * Jet.eta", DEFINE, "lists are of the same objects"),
        ("sort_by_pt(Jet).pt * Jet.eta", {}, "sorted in one list"),
        ("sort_by_pt(Jet)[Jet.eta > 0].pt", {}, "sorted in one list"),
        ("default(Jet.pt + 1, 0)", {}, "takes a branch's name first"),
        ("a", {"a": "b", "b": "1"}, "defined below it"),
        ("a", {"a": "Jet.pt", "Jet_pt": "1"}, "defined below it"),
        ("a", {"a b": "1"}, "cannot be defined"),
        ("a", {"Jet.pt": "1", "Jet_pt": "2"}, "are one name"),
        ("a", {"a": "__import__('os')"}, "no function"),
        ("a", ["a = 1"], "takes names with expressions"),
        ("j.pt", {"j": "Jet[Jet.p > 30]", "Jet.pt": "Jet.pt * len(j)"}, "refers to itself"),
        (f"n{MAX_DEFINITION_DEPTH + 1}", {"n0": "MET_pt"} | CHAIN, "names deep"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals(path, text, define, message):
    with pytest.raises(ids.UnfoldingError, match=message) as refusal:
        ids.fill_hist(path, text, bins=EDGES, define=define)
    assert len(str(refusal.value)) < 1000


@pytest.mark.parametrize(("key", "message"), [("jets.pt", "not stored"), ("Jet.p", "not stored")])
def test_what_is_not_stored_cannot_be_replaced(path, key, message):
    request = Request.spectrum("jets.pt", bins=EDGES, define=DEFINE)
    with pytest.raises(ids.UnfoldingError, match=message):
        fill_all({"": request.varied({key: "Jet.pt"}, define=DEFINE)}, Trees(path))


def test_the_command_takes_definitions(command, path, tmp_path):
    flags = ["--reco", "len(jets)", "--reco-bins", "1:1:9", "-o", tmp_path / "out.root"]
    assert command("fill", path, "--define", "jets = Jet[Jet.pt >= 30]", *flags)[0] == 0
    right = ids.fill_hist(path, "sum(Jet.pt >= 30)", bins=[1, 9]).values()
    assert ids.read_hist(f"{tmp_path}/out.root:data").values() == right


def test_a_new_pt_cannot_be_half_of_a_transverse_part(tmp_path):
    path = tmp_path / "events.root"
    with uproot.recreate(path) as file:
        file.mktree("t", {"j_px": np.array([3.0]), "j_py": np.array([4.0])})
    define = {"j.pt": "2 * hypot(j_px, j_py)"}
    with pytest.raises(ids.UnfoldingError, match="Define both its pt and its phi"):
        ids.fill_hist(path, "(j + j).pt", bins=[19, 21], define=define)
    for remedy in (define | {"j.phi": "atan2(j_py, j_px)"}, {"j": "j * 2"}):
        assert ids.fill_hist(path, "(j + j).pt", bins=[19, 21], define=remedy).values() == 1
