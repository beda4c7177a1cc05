# Z bosons that decay to muons, with jets, from NanoAOD.
version: 1
luminosity: 59.8 fb-1

define:
  muons: sort_by_pt(Muon[Muon.pt > 20 && abs(Muon.eta) < 2.4 && Muon.tightId])
  z: muons[0] + muons[1]
  jets: sort_by_pt(Jet[Jet.pt > 30 && abs(Jet.eta) < 4.7 && min_delta_r(Jet, muons) > 0.4])
  dressed: GenDressedLepton[abs(GenDressedLepton.pdgId) == 13]
  gen_muons: sort_by_pt(dressed[dressed.pt > 20 && abs(dressed.eta) < 2.4])
  gen_z: gen_muons[0] + gen_muons[1]
  gen_clean: GenJet[min_delta_r(GenJet, gen_muons) > 0.4]
  gen_jets: sort_by_pt(gen_clean[gen_clean.pt > 30 && abs(gen_clean.eta) < 4.7])

samples:
  tree: Events
  data: data.root
  signal: {files: dy.root, cross_section: 20 fb, sum_of_weights: genWeight}

selection:
  reco_cut: [HLT_IsoMu24, "muons[0].charge != muons[1].charge", abs(z.mass - 91) < 20]
  truth_cut: ["gen_muons[0].pdgId == -gen_muons[1].pdgId", abs(gen_z.mass - 91) < 20]
  weight: genWeight

observables:
  mass: {reco: z.mass, truth: gen_z.mass, edges: [71, 86, 91, 96, 111], unit: GeV}
  pt: {reco: z.pt, truth: gen_z.pt, edges: [0, 10, 20, 40, 200], unit: GeV}
  leading: {reco: "jets[0].pt", truth: "gen_jets[0].pt", edges: [30, 50, 90, 300], unit: GeV}
  ht: {reco: sum(jets.pt), truth: sum(gen_jets.pt), edges: [30, 60, 120, 500], unit: GeV}
  count: {reco: len(jets), truth: len(gen_jets), edges: [0, 1, 2, 3, 8]}
  jet_pt: {reco: jets.pt, truth: gen_jets.pt, edges: [30, 50, 90, 300], unit: GeV}

defaults:
  method: {name: bayes, iterations: 4}
  derived: {unit: fb, per_bin_width: true}
  systematics:
    - name: scales
      weight: genWeight * LHEScaleWeight[{member}]
      members: [0, 1, 3, 5, 7, 8]
      combine: envelope
    - {name: PDF, weight: "genWeight * LHEPdfWeight[{member}]", members: 1..30, combine: hessian}
    - name: jet scale
      branches: {Jet.pt: "Jet.pt * (1 + {direction} * (1 + abs(Jet.eta)))"}
      directions: [0.03, -0.03]

spectra:
  mass: {observables: [mass]}
  pt: {observables: [pt]}
  leading: {observables: [leading]}
  ht: {observables: [ht]}
  count: {observables: [count]}
  inclusive: {observables: [jet_pt], selection: {match: jets.genJetIdx}}
