"""Names in an analysis file, where the reference does not go: other spellings and refusals."""

import awkward as ak
import numpy as np
import pytest
import uproot
from numpy.testing import assert_allclose

import idsunfold as ids

FILE = """
version: 1
luminosity: 1 fb-1
define: {{jets: "Jet[Jet.pt > 0]", w: "1 + sum(Jet.pt) / 100"}}
samples: {{data: nano.root, signal: {{files: nano.root, branches: {own}}}}}
selection: {{match: jets.gen, weight: {weight}}}
observables: {{pt: {{reco: jets.pt, truth: {truth}, edges: [0, 20, 40, 200]}}}}
spectra:
  s: {{observables: [pt], method: inversion, toys: 0, systematics: [{{name: n, {systematic}}}]}}
"""


@pytest.fixture
def shifts(analyse, tmp_path):
    rng = np.random.default_rng(0)
    true = ak.unflatten(rng.exponential(30, 1000), 2)
    jets = ak.zip({"pt": true * 1.1, "up": true * 1.2, "gen": ak.local_index(true)})
    with uproot.recreate(tmp_path / "nano.root") as file:
        branches = {"Jet": jets, "GenJet": ak.zip({"pt": true})}
        file.mktree("events", {name: ak.from_regular(own) for name, own in branches.items()})

    def shifts(systematic, own="{}", weight=1, truth="GenJet.pt"):
        text = FILE.format(systematic=systematic, own=own, weight=weight, truth=truth)
        return analyse(text)["s"].shifts["n"]

    return shifts


@pytest.mark.parametrize("name", ["Jet_pt", "Jet.pt"])
def test_a_branch_that_the_sample_replaces_is_refused_in_any_spelling(shifts, name):
    with pytest.raises(ids.UnfoldingError, match=f"signal replaces {name} already"):
        shifts(f"branches: {{{name}: Jet.up}}", own="{Jet_pt: Jet.up / 1.1}")


@pytest.mark.parametrize("also", ["", ", branches: {Jet.pt: 2 * Jet.pt}"])
@pytest.mark.parametrize("name", ["Jet_pt", "Jet.pt"])
def test_a_systematics_sample_overrides_in_any_spelling(shifts, name, also):
    right = shifts("branches: {Jet.pt: Jet.up}")
    varied = f"samples: {{signal: {{branches: {{{name}: Jet.up}}}}}}{also}"
    assert np.abs(right).min() > 1
    assert_allclose(shifts(varied, own="{Jet_pt: Jet_pt}"), right)


def test_a_systematics_sample_defines_in_any_spelling(shifts):
    right = shifts("branches: {Jet.pt: Jet.up}")
    assert_allclose(shifts("samples: {signal: {define: {Jet_pt: Jet.up}}}"), right)


@pytest.mark.parametrize("name", ["Jet_pt", "Jet.pt"])
def test_truth_branches_hold_in_the_weight_in_any_spelling(shifts, name):
    both = f"branches: {{Jet_pt: Jet.up}}, truth_branches: {{{name}: Jet.pt}}"
    right = shifts(
        "branches: {Jet_pt: Jet.up}, truth_branches: {w: 1 + sum(GenJet.pt) * 0.011}", weight="w"
    )
    assert_allclose(shifts(both, weight="w"), right)


def test_two_spellings_of_one_key_are_refused(shifts):
    with pytest.raises(ids.UnfoldingError, match=r"Jet_pt and Jet\.pt are one name"):
        shifts("branches: {Jet_pt: Jet.up, Jet.pt: 2 * Jet.pt}")


@pytest.mark.parametrize("truth", ["Jet.pt", "Jet_pt", "jets.pt"])
def test_a_member_in_the_weight_and_the_truth_is_refused(shifts, truth):
    with pytest.raises(ids.UnfoldingError, match="in the weight, and in the truth side's"):
        shifts("branches: {Jet.pt: Jet.up}", weight="w", truth=truth)


@pytest.mark.parametrize(("name", "is_idle"), [("Jet_pt", False), ("jet_pt", True)])
def test_a_definition_that_is_overridden_in_another_spelling_is_not_idle(
    shifts, analyse, name, is_idle
):
    text = FILE.format(systematic="weight: w", own="{}", weight=1, truth="GenJet.pt")
    text = text.replace("files: nano.root,", "files: nano.root, define: {Jet.pt: Jet.up},")
    text = text.replace("data: nano.root", "data: {files: nano.root, define: {Jet.pt: Jet.up}}")
    text = text.replace("toys: 0,", f"toys: 0, selection: {{define: {{{name}: Jet.up}}}},")
    assert (f"No expression uses {name}" in str(analyse(text)["s"].warnings)) == is_idle
