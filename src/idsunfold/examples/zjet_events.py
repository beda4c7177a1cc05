"""Made-up Z+jet events in the layout of CMS's NanoAOD, and their cross section in closed form."""

from typing import Any, NamedTuple

import awkward as ak
import numpy as np
from scipy.special import erf

from idsunfold.core.arrays import Array

# zjet.yaml has these too.
MASS_WINDOW, LEPTON_ETA = 20.0, 2.4

Z_MASS, Z_WIDTH = 91.0, 2.5
#: The two leptons lie up to half a gap to either side of a direction up to this eta.
PAIR_ETA, PAIR_GAP = 2.5, 1.0
#: Each event has one jet, and on average this many more.
MORE_JETS = 0.4
#: In GeV: where the jets' spectrum starts, and where it turns into a power law.
PT_START, PT_KNEE = 15.0, 90.0
JET_EFFICIENCY, PILEUP_JETS = 0.96, 0.15
RESOLUTIONS = {2017: 0.09, 2018: 0.08}


class Reaction(NamedTuple):
    #: In fb, of both channels together.
    cross_section: float
    #: Of the fall of the jets' spectrum.
    power: float
    eta_width: float
    mass_width: float = Z_WIDTH

    def jets_between(self, pt_edges: Array, eta_edges: Array) -> Array:
        """The fiducial cross section of one channel, in fb, in bins of pt and |eta|."""
        above = (1 + (pt_edges - PT_START) / PT_KNEE) ** -self.power
        within = erf(eta_edges / self.eta_width / 2**0.5)
        in_window = 2 / np.pi * np.arctan(MASS_WINDOW / (self.mass_width / 2))
        central = (LEPTON_ETA - PAIR_GAP / 4) / PAIR_ETA
        jets = self.cross_section / 2 * in_window * central * (1 + MORE_JETS)
        return np.outer(-jets * np.diff(above), np.diff(within))


class Lepton(NamedTuple):
    pdg_id: int
    mass: float
    #: Of its identification in the simulation, and the data's over that.
    efficiency: float
    scale_factor: float


LEPTONS = {"Electron": Lepton(11, 0.000511, 0.82, 0.975), "Muon": Lepton(13, 0.106, 0.9, 0.99)}

#: Flat arrays with an entry for each object. ``event`` has the number of its event.
Objects = dict[str, Any]


def events(
    rng: np.random.Generator, process: Reaction, count: int, year: int, is_data: bool
) -> dict[str, Any]:
    """The collections. uproot writes the member pt of Jet as Jet_pt, and its length as nJet."""
    azimuth = rng.uniform(-np.pi, np.pi, count)
    true_leptons = _lepton_pairs(rng, process, azimuth)
    partons = _recoil(rng, process, azimuth)
    # A jet algorithm makes a jet of each lepton too.
    true_jets = _hardest_first(_joined(partons, true_leptons))
    found = {name: _leptons(rng, true_leptons, name, is_data) for name in LEPTONS}
    found["Jet"] = _jets(rng, true_jets, count, year)
    if is_data:
        del found["Jet"]["genJetIdx"]
    else:
        found |= {"GenDressedLepton": true_leptons, "GenJet": true_jets}
    return {name: _by_event(objects, count) for name, objects in found.items()}


def _lepton_pairs(rng: np.random.Generator, process: Reaction, azimuth: Array) -> Objects:
    """Nearly back to back. Within the mass window, both have over 28 GeV."""
    count = len(azimuth)
    mass = np.clip(Z_MASS + process.mass_width / 2 * rng.standard_cauchy(count), 10, 1000)
    eta, gap = rng.uniform(-PAIR_ETA, PAIR_ETA, count), rng.uniform(-PAIR_GAP, PAIR_GAP, count)
    bend, balance = rng.uniform(-0.3, 0.3, count), rng.uniform(1, 1.1, count)
    pt = mass / np.sqrt(2 * (np.cosh(gap) + np.cos(bend)))
    electron, muon = LEPTONS.values()
    is_muon, sign = rng.random(count) < 0.5, rng.choice([1, -1], count)
    pdg_id = sign * np.where(is_muon, muon.pdg_id, electron.pdg_id)
    pairs = {
        "event": [np.arange(count)] * 2,
        "pt": [pt * balance, pt / balance],
        "eta": [eta + gap / 2, eta - gap / 2],
        "phi": [azimuth, _wrapped(azimuth + np.pi + bend)],
        "mass": [np.where(is_muon, muon.mass, electron.mass)] * 2,
        "pdgId": [pdg_id, -pdg_id],
    }
    return {name: np.column_stack(pair).ravel() for name, pair in pairs.items()}


def _recoil(rng: np.random.Generator, process: Reaction, azimuth: Array) -> Objects:
    """Over 0.5 in phi from both leptons, so that cleaning takes none of these jets."""
    event = np.repeat(np.arange(len(azimuth)), 1 + rng.poisson(MORE_JETS, len(azimuth)))
    size = len(event)
    pt = PT_START + PT_KNEE * rng.pareto(process.power, size)
    across = rng.choice([-np.pi / 2, np.pi / 2], size) + rng.uniform(-0.7, 0.7, size)
    eta, phi = rng.normal(0, process.eta_width, size), _wrapped(azimuth[event] + across)
    return {"event": event, "pt": pt, "eta": eta, "phi": phi, "mass": 0.1 * pt}


def _leptons(rng: np.random.Generator, true: Objects, name: str, is_data: bool) -> Objects:
    kind = LEPTONS[name]
    seen = _taken(true, np.abs(true["pdgId"]) == kind.pdg_id)
    size = len(seen["pt"])
    seen["pt"] *= rng.normal(1, 0.025, size)
    seen["charge"] = -np.sign(seen.pop("pdgId"))
    is_tight = rng.random(size) < kind.efficiency * (kind.scale_factor if is_data else 1)
    seen |= {"tightId": is_tight} if name == "Muon" else {"cutBased": np.where(is_tight, 4, 1)}
    if not is_data:
        seen["sf"] = np.full(size, kind.scale_factor)
    return _hardest_first(seen)


def _jets(rng: np.random.Generator, true: Objects, count: int, year: int) -> Objects:
    size, lengths = len(true["pt"]), np.bincount(true["event"], minlength=count)
    response = rng.normal(1, RESOLUTIONS[year], size)
    measured = true | {
        "pt": true["pt"] * response,
        "eta": true["eta"] + rng.normal(0, 0.03, size),
        "mass": true["mass"] * response,
        "genJetIdx": np.arange(size) - (np.cumsum(lengths) - lengths)[true["event"]],
    }
    event = np.repeat(np.arange(count), rng.poisson(PILEUP_JETS, count))
    soft = PT_START + rng.exponential(10, len(event))
    pileup = {
        "event": event,
        "pt": soft,
        "eta": rng.uniform(-3, 3, len(event)),
        "phi": rng.uniform(-np.pi, np.pi, len(event)),
        "mass": 0.1 * soft,
        "genJetIdx": np.full(len(event), -1),
    }
    return _hardest_first(_joined(pileup, _taken(measured, rng.random(size) < JET_EFFICIENCY)))


def _wrapped(phi: Array) -> Array:
    return phi - 2 * np.pi * np.rint(phi / (2 * np.pi))


def _taken(objects: Objects, which: Any) -> Objects:
    return {name: values[which] for name, values in objects.items()}


def _joined(first: Objects, second: Objects) -> Objects:
    """With the members of the first."""
    return {name: np.concatenate([first[name], second[name]]) for name in first}


def _hardest_first(objects: Objects) -> Objects:
    """By event, and within it by falling pt. One key sorts faster than two."""
    return _taken(objects, np.argsort(objects["event"] + 1 / (1 + objects["pt"]), kind="stable"))


def _by_event(objects: Objects, count: int) -> Any:
    types = {"f": np.float32, "i": np.int32, "b": np.bool_}
    members = {name: own.astype(types[own.dtype.kind]) for name, own in objects.items()}
    lengths = np.bincount(members.pop("event"), minlength=count)
    return ak.unflatten(ak.zip(members), lengths)
