"""The errors of the Z+jet example's blind run, against the spread of new experiments.

python benchmarks/blind.py [EXPERIMENTS] [simulated|nature]

The blind run has no data files. Each experiment draws the events of both years anew, selects them
as zjet.yaml does, and is unfolded with the blind run's response and backgrounds.
"""

import sys
import tempfile
import warnings

import awkward as ak
import hist
import numpy as np
import yaml

import idsunfold as ids
from idsunfold.examples import zjet
from idsunfold.examples.zjet_events import events

SIGNALS = {"simulated": zjet.SIMULATED["signal"][0], "nature": zjet.NATURE}
LEPTONS = {"jets_ee": "Electron", "jets_mumu": "Muon"}


def blind_run(folder):
    analysis = ids.write_examples(folder, trees=True)[-1]
    for file in analysis.parent.glob("data_*.root"):
        file.unlink()
    content = yaml.safe_load(analysis.read_text("utf-8"))
    del content["paper"], content["results"]
    content["spectra"]["jets"] = {
        key: content["spectra"]["jets"][key] for key in ("observables", "method")
    }
    analysis.write_text(yaml.safe_dump(content, sort_keys=False), "utf-8")
    return ids.run_analysis(analysis, blind=True)


def selected_jets(found, flavour):
    """Their pt and |eta|."""
    leptons = found[flavour]
    is_tight = leptons.tightId if flavour == "Muon" else leptons.cutBased == 4
    leptons = leptons[is_tight & (leptons.pt > 25) & (abs(leptons.eta) < 2.4)]
    has_pair = ak.num(leptons) == 2
    a, b, jets = leptons[has_pair][:, 0], leptons[has_pair][:, 1], found["Jet"][has_pair]
    mass = np.sqrt(2 * a.pt * b.pt * (np.cosh(a.eta - b.eta) - np.cos(a.phi - b.phi)))
    keep = abs(mass - 91) < 20
    for lepton in (a, b):
        across = (jets.phi - lepton.phi + np.pi) % (2 * np.pi) - np.pi
        keep = keep & (np.hypot(jets.eta - lepton.eta, across) > 0.4)
    jets = ak.flatten(jets[keep])
    return ak.to_numpy(jets.pt), np.abs(ak.to_numpy(jets.eta))


def experiment(rng, signal, expected):
    """The unfolded values of both channels."""
    processes = {name: own for name, (own, _) in zjet.SIMULATED.items()} | {"signal": signal}
    samples = [
        events(rng, process, rng.poisson(process.cross_section * luminosity), year, is_data=True)
        for year, luminosity in zjet.LUMINOSITIES.items()
        for process in processes.values()
    ]
    for name, blind in expected.items():
        data = hist.Hist(*blind.data.axes)
        for found in samples:
            data.fill(*selected_jets(found, LEPTONS[name]))
        yield ids.unfold(
            data, blind.response, "auto", backgrounds=blind.backgrounds, toys=0, closure=False
        ).values.ravel()


def main(count, process):
    warnings.simplefilter("ignore", ids.UnfoldingWarning)
    with tempfile.TemporaryDirectory() as folder:
        expected = blind_run(folder)
    rng = np.random.default_rng([1, list(SIGNALS).index(process)])
    values = np.array([list(experiment(rng, SIGNALS[process], expected)) for _ in range(count)])
    covariances = np.array([own.covariances["data"] for own in expected.values()])
    ratios = np.sqrt(covariances.diagonal(axis1=1, axis2=2)) / values.std(axis=0, ddof=1)
    totals = np.sqrt(covariances.sum(axis=(1, 2))) / values.sum(axis=2).std(axis=0, ddof=1)
    residuals = values - values.mean(axis=0)
    chi2 = np.einsum("eci,cij,ecj", residuals, np.linalg.inv(covariances), residuals)
    print(f"{count} experiments of the {process} process give each spread to", end=" ")
    print(f"{(2 * count) ** -0.5:.1%}. The expected error of the data over that spread:")
    print(f"median bin {np.median(ratios):.3f}, from {ratios.min():.3f} to {ratios.max():.3f}")
    print(f"sum of all bins, by channel: {totals.round(3)}")
    print(f"χ²/ndf about the mean: {chi2 / (count - 1) / ratios.size:.3f}")


if __name__ == "__main__":
    arguments = sys.argv[1:]
    main(int(arguments[0]) if arguments else 200, arguments[1] if arguments[1:] else "simulated")
