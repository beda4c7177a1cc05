"""Names, collections and the keys for real data, added at random to a drawn analysis."""

from analysis_reference.by_hand import listed
from analysis_reference.samples import EDGES

COMMON = {
    "gain": 1,
    "calibrated": "x * gain",
    "boost": "1 + 0.05 * u",
    "full_weight": "w * boost",
    "flavour": 11,
    "leptons": "sort_by_pt(Electron[Electron.pt > 0.25])",
    "true_leptons": "GenLepton[GenLepton.pt > 0.25]",
    "z": "leptons[0] + leptons[1]",
    "threshold": 0.4,
    "Jet.central": "abs(Jet.eta) < 1.1",
    "jets": "sort_by_pt(Jet[(Jet.pt > threshold) & (min_delta_r(Jet, leptons) > 0.4)])",
    "genjets": "sort_by_pt(GenJet[(GenJet_pt > 0.4) & (min_delta_r(GenJet, GenLepton) > 0.4)])",
}
#: What a year, a channel, a selection or a sample may define otherwise.
OTHERWISE = {
    "gain": [0.97, 1.02, "1 + 0.04 * u"],
    "threshold": [0.3, 0.5, 0.6],
    "boost": ["1 + 0.1 * u", "1 + 0.03 * x", "pu"],
    "jets": ["Jet[Jet.central & (Jet_pt > threshold)]", "Jet[argsort(-Jet.btag)]"],
    "Jet.pt": ["Jet.pt * (1 - Jet.raw)"],
    "Jet_pt": ["Jet_pt * 1.03"],
}
OBSERVABLES = {
    "calibrated": {"reco": "calibrated", "truth": "true_x", "edges": EDGES},
    "leading": {"reco": "jets[0].pt", "truth": "genjets[0].pt", "edges": EDGES},
    "best": {"reco": "jets[argmax(jets.btag)].pt", "truth": "genjets[0].pt", "edges": EDGES},
    "ht": {"reco": "sum(jets.pt) / 2", "truth": "sum(genjets.pt) / 2", "edges": EDGES},
    "count": {"reco": "len(jets)", "truth": "len(genjets)", "edges": EDGES},
    "mass": {"reco": "z.mass", "truth": "(true_leptons[0] + true_leptons[1]).mass", "edges": EDGES},
    "jets": {"reco": "jets.pt", "truth": "genjets.pt", "edges": EDGES},
}
UP_AND_DOWN = {"directions": [1.1, 0.92]}
SYSTEMATICS = [
    {"branches": {"Jet_pt": "Jet_pt * {direction}"}} | UP_AND_DOWN,
    {"branches": {"Jet.pt": "Jet.pt * (1 + 0.2 * Jet.eta)"}},
    {"branches": {"Jet.pt": "Jet_pt + Jet.raw", "Jet_eta": "Jet.eta * 1.1"}},
    {"branches": {"Jet.raw": "2 * Jet.raw", "gain": "gain + 0.03"}},
    {"branches": {"Electron.pt": "Electron.pt * 0.9", "Muon_pt": "Muon_pt * 1.1"}},
    {"branches": {"threshold": "threshold * {direction}", "x": "x + 0.02"}} | UP_AND_DOWN,
    {"branches": {"jets": "jets[jets.btag > 0.7]", "calibrated": "calibrated * 1.04"}},
    {"branches": {"boost": "boost * (1 + 0.1 * true_x)"}},
    {"branches": {"full_weight": "full_weight * pu"}},
    {"truth_branches": {"GenJet.pt": "GenJet.pt * 1.05"}},
]


def add(draw, file):
    file["define"], file["observables"] = dict(COMMON), file["observables"] | OBSERVABLES
    file["selection"]["weight"] = "full_weight"
    if draw.chance(0.4):
        file["selection"]["reco_cut"] = ["iso == 1", f"default(trigger, {draw.choice('01')}) == 1"]
    if "channels" in file and draw.chance(0.7):
        _channels_by_definitions(file)
    for spectrum in file["spectra"].values():
        _observe_objects(draw, file, spectrum)
    _real_data(draw, file)
    _define_otherwise(draw, file)
    _vary(draw, file)


def _channels_by_definitions(file):
    muons = {"flavour": 13, "leptons": "Muon[Muon.pt > 0.3]"}
    file["channels"] = {"ee": {"define": {"flavour": 11}}, "mm": {"define": muons}}
    selection = file["selection"]
    for key, branch in (("reco_cut", "id"), ("truth_cut", "true_id")):
        selection[key] = [*listed(selection.get(key)), f"{branch} == flavour"]


def _observe_objects(draw, file, spectrum):
    if spectrum["observables"] not in (["x"], ["jet"], ["fine"], ["parts"]):
        return
    name = draw.choice([*OBSERVABLES, "jets", "jets"][: -3 if "join" in file["samples"] else None])
    spectrum["observables"], selection = [name], spectrum.setdefault("selection", {})
    selection.pop("match", None)
    if name == "jets":
        selection["match"] = draw.choice(["jets.genJetIdx", "nearest(jets, genjets, 0.3)"])
    if spectrum.get("method") == "inversion":
        del spectrum["method"]
    # These have nothing below their first edge.
    spectrum.pop("flow", None)


def _real_data(draw, file):
    samples = file["samples"]
    data, is_divided = samples["data"], all("years" not in s for s in file["spectra"].values())
    if draw.chance(0.4):
        by_year = "years" in file and is_divided and draw.chance(0.5)
        samples["lumi_mask"] = "golden_{year}.json" if by_year else "golden.json"
    stream = "stream_all.root" if "_all" in str(data["files"]) else "stream_{year}.root"
    keys = {"drop_duplicates": draw.choice(["event", ["run", "event"]])}
    if draw.chance(0.3):
        files = [*listed(data["files"]), stream]
        samples["data"] = data | {"files": files[:: draw.choice([1, -1])]} | keys
    elif draw.chance(0.4):
        cuts = listed(data.get("cut"))
        samples["data"] = [
            data | {"cut": [*cuts, "u < 0.7"]},
            {"files": stream, "cut": [*cuts, "u > 0.2"]} | keys,
        ]


def _simulated_parts(file):
    samples = [file["samples"]["signal"], *file["samples"].get("backgrounds", {}).values()]
    return [part for own in samples for part in listed(own) if not part.get("from_data")]


def _define_otherwise(draw, file):
    years = file.get("years", {})
    for year, entry in years.items():
        years[year] = {"luminosity": entry} if isinstance(entry, str) else entry
    levels = [file["selection"], *years.values(), *file.get("channels", {}).values()]
    levels += [own.setdefault("selection", {}) for own in (file["defaults"], file["spectra"]["s"])]
    for level in [*levels, *_simulated_parts(file), *listed(file["samples"]["data"])]:
        drawn = {name: draw.choice(texts) for name, texts in OTHERWISE.items() if draw.chance(0.12)}
        if "Jet.pt" in drawn:
            drawn.pop("Jet_pt", None)
        # A name may use only those above it.
        order = ["Jet.pt", "Jet_pt", "threshold", "gain", "boost", "jets"]
        if drawn:
            level["define"] = {n: drawn[n] for n in order if n in drawn} | level.get("define", {})
    for part in _simulated_parts(file):
        if part.get("sum_of_weights") == "w" and draw.chance(0.4):
            part["define"] = {"w": "w * (1 + u)"} | part.get("define", {})


def _vary(draw, file):
    for part in _simulated_parts(file):
        if draw.chance(0.2):
            own = draw.choice([{"Jet.phi": "Jet.phi + 0.2 * Jet.pt"}, {"Jet_btag": "-Jet_btag"}])
            part["branches"] = part.get("branches", {}) | own
    kinds = list(SYSTEMATICS)
    if "x * 1.1" in str(file["samples"]):
        kinds = [kind for kind in kinds if "x" not in kind.get("branches", ())]
    if isinstance(file["samples"]["signal"], dict):
        kinds.append({"samples": {"signal": {"define": {"gain": 1.05, "threshold": 0.7}}}})
    for number in range(0 if "both" in file.get("results", ()) else draw.randint(1, 2)):
        systematic = {"name": f"d{number}"} | draw.choice(kinds)
        file["spectra"]["s"].setdefault("systematics", []).append(systematic)
