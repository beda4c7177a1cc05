"""The files of zjet.yaml: the example of release 0.2.0, with plain branches."""

from typing import NamedTuple

import awkward as ak
import hist
import numpy as np
import uproot
from scipy.special import erf

import idsunfold as ids

# zjet.yaml has these too.
PT_EDGES = np.array([30, 40, 52, 67, 85, 110, 140, 180, 230, 300, 400.0])
Y_EDGES = np.array([0, 0.8, 1.6, 2.4])
#: In 1/fb.
LUMINOSITIES = {2017: 41.5, 2018: 59.8}
MASS_WINDOW = 20.0

Z_MASS, Z_WIDTH = 91.0, 2.5
#: Each event has one jet, and on average this many more.
MORE_JETS = 0.4
#: In GeV: where the jets' spectrum starts, and where it turns into a power law.
PT_START, PT_KNEE = 15.0, 90.0
#: Of finding both leptons, in the simulation; and the data's over that. By their PDG number.
EFFICIENCIES, SCALE_FACTORS = {11: 0.65, 13: 0.8}, {11: 0.95, 13: 0.98}
JET_EFFICIENCY, PILEUP_JETS = 0.96, 0.15
RESOLUTIONS = {2017: 0.09, 2018: 0.08}


class Reaction(NamedTuple):
    #: In fb, of both channels together.
    cross_section: float
    #: Of the fall of the jets' spectrum.
    power: float
    rapidity_width: float
    mass_width: float = Z_WIDTH


#: The simulation of the signal is too low, too soft and too central, as a real one may be.
NATURE = Reaction(700, 3.3, 1.6)
SIMULATED = {
    "signal": (Reaction(650, 3.6, 1.5), 50_000),
    "top": (Reaction(60, 2.6, 1.1, mass_width=80), 5_000),
    "diboson": (Reaction(12, 2.8, 1.4), 2_000),
}


def write(folder):
    for name, branches in _samples(seed=0):
        with uproot.recreate(folder / name, compression=None) as file:
            file.mktree("events", branches)
    model = SIMULATED["signal"][0]
    theory = {"truth": cross_section(NATURE), "model": cross_section(model)}
    for direction, sign in (("up", 1), ("down", -1)):
        size, power = model.cross_section * (1 + 0.06 * sign), model.power - 0.15 * sign
        theory[f"model_{direction}"] = cross_section(
            model._replace(cross_section=size, power=power)
        )
    ids.write_root(folder / "theory.root", theory)


def cross_section(process):
    """Of one channel, in fb/GeV per unit of |y|."""
    above = (1 + (PT_EDGES - PT_START) / PT_KNEE) ** -process.power
    within = erf(Y_EDGES / process.rapidity_width / 2**0.5)
    in_window = 2 / np.pi * np.arctan(MASS_WINDOW / (process.mass_width / 2))
    jets = process.cross_section / 2 * in_window * (1 + MORE_JETS)
    density = np.outer(-np.diff(above) / np.diff(PT_EDGES), np.diff(within) / np.diff(Y_EDGES))
    axes = hist.axis.Variable(PT_EDGES, name="pt"), hist.axis.Variable(Y_EDGES, name="y")
    histogram = hist.Hist(*axes, storage=hist.storage.Weight())
    histogram.view()["value"] = jets * density
    return histogram


def _samples(seed):
    for year, luminosity in LUMINOSITIES.items():
        rng, measured = np.random.default_rng([seed, year]), []
        for name, (process, count) in SIMULATED.items():
            yield f"{name}_{year}.root", _simulation(rng, process, count, year)
            real = NATURE if name == "signal" else process
            events = _events(rng, real, rng.poisson(real.cross_section * luminosity), year)
            recorded = rng.random(len(events["flavour"])) < _scale_factors(events["flavour"])
            seen = {key: events[key] for key in ("flavour", "mass", "jet")}
            seen["jet"] = seen["jet"][["pt", "y"]]
            measured.append(ak.zip(seen, depth_limit=1)[recorded & (events["flavour"] > 0)])
        data = ak.concatenate(measured)
        yield (
            f"data_{year}.root",
            {key: data[key] for key in data.fields} | _numbers(len(data), year),
        )


def _numbers(count, year):
    return {"run": np.full(count, year, np.int32), "event": np.arange(count, dtype=np.int32)}


def _scale_factors(flavour):
    return np.where(flavour == 11, SCALE_FACTORS[11], SCALE_FACTORS[13])


def _simulation(rng, process, count, year):
    events = _events(rng, process, count, year)
    hardness = np.log(ak.to_numpy(ak.max(events["gen"].pt, axis=1)) / 50)
    # Events with many jets of any origin gain weight with more pileup.
    activity = ak.to_numpy(ak.num(events["jet"])) - (1 + MORE_JETS + PILEUP_JETS)
    weights = {
        "weight": rng.choice([1.0, -1.0], count, p=[0.98, 0.02]),
        "shower": 1 + 0.1 * hardness,
        "pileup_up": 1 + 0.01 * activity,
        "pileup_down": 1 - 0.01 * activity,
        "lepton_sf": _scale_factors(events["flavour"]),
    }
    return events | _numbers(count, year) | {k: w.astype(np.float32) for k, w in weights.items()}


def _events(rng, process, count, year):
    flavour = rng.choice(np.array([11, 13], np.int32), count)
    found = rng.random(count) < np.where(flavour == 11, EFFICIENCIES[11], EFFICIENCIES[13])
    mass = Z_MASS + process.mass_width / 2 * rng.standard_cauchy(count)
    jets = 1 + rng.poisson(MORE_JETS, count)
    size = int(jets.sum())
    pt = PT_START + PT_KNEE * rng.pareto(process.power, size)
    y = rng.normal(0, process.rapidity_width, size)
    seen = _jets(
        jets,
        pt=pt * rng.normal(1, RESOLUTIONS[year], size),
        y=y + rng.normal(0, 0.03, size),
        gen=ak.flatten(ak.local_index(ak.unflatten(pt, jets))).to_numpy(),
        true_pt=pt,
    )[ak.unflatten(rng.random(size) < JET_EFFICIENCY, jets)]
    others = rng.poisson(PILEUP_JETS, count)
    soft = PT_START + rng.exponential(10, others.sum())
    anywhere, unmatched = rng.uniform(-3, 3, len(soft)), np.full(len(soft), -1)
    pileup = _jets(others, pt=soft, y=anywhere, gen=unmatched, true_pt=soft)
    return {
        "gen_flavour": flavour,
        "gen_mass": mass.astype(np.float32),
        "gen": _jets(jets, pt=pt, y=y),
        "flavour": flavour * found,
        "mass": (mass + rng.normal(0, 2, count)).astype(np.float32),
        "jet": ak.concatenate([seen, pileup], axis=1),
    }


def _jets(counts, **members):
    """uproot writes a member pt of the branch jet as jet_pt."""
    small = {
        name: values.astype(np.int32 if values.dtype.kind == "i" else np.float32)
        for name, values in members.items()
    }
    return ak.unflatten(ak.zip(small), counts)
