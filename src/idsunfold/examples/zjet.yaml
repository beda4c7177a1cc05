# A made-up Z+jet measurement, from trees to the paper. Run it with: idsunfold run zjet.yaml
version: 1
output: results.root

define:
  leptons: tight[tight.pt > 25 && abs(tight.eta) < 2.4]
  z: leptons[0] + leptons[1]
  jets: Jet[min_delta_r(Jet, leptons) > 0.4] # each lepton is among the jets too
  dressed: GenDressedLepton[abs(GenDressedLepton.pdgId) == flavour]
  gen_leptons: dressed[dressed.pt > 25 && abs(dressed.eta) < 2.4]
  gen_z: gen_leptons[0] + gen_leptons[1]
  gen_jets: GenJet[min_delta_r(GenJet, gen_leptons) > 0.4]
  lepton_sf: leptons[0].sf * leptons[1].sf

years: {2017: 41.5 fb-1, 2018: 59.8 fb-1}
channels:
  ee: {define: {tight: "Electron[Electron.cutBased == 4]", flavour: 11}}
  mumu: {define: {tight: "Muon[Muon.tightId]", flavour: 13}}

samples:
  tree: Events
  data: data_{year}.root
  lumi_mask: golden.json
  signal:
    files: signal_{year}.root
    cross_section: 650 fb
    sum_of_weights: {tree: Runs, weight: genEventSumw}
  backgrounds:
    top: {files: "top_{year}.root", cross_section: 60 fb, sum_of_weights: genWeight}
    diboson: {files: "diboson_{year}.root", cross_section: 12 fb, sum_of_weights: genWeight}
  # The jets of one event are not independent, and replicas weigh whole events.
  replicas: 1000
  event_id: [run, event]

selection:
  reco_cut: abs(z.mass - 91) < 20
  truth_cut: abs(gen_z.mass - 91) < 20
  weight: genWeight
  scale_factor: lepton_sf * puWeight
  match: jets.genJetIdx

observables:
  pt:
    reco: jets.pt
    truth: gen_jets.pt
    edges: [30, 40, 52, 67, 85, 110, 140, 180, 230, 300, 400]
    label: p_{T}
    unit: GeV
  eta: {reco: abs(jets.eta), truth: abs(gen_jets.eta), edges: [0, 0.8, 1.6, 2.4], label: "|#eta|"}

spectra:
  jets: # gives jets_ee and jets_mumu, each from both years
    observables: [pt, eta]
    method: {preset: auto}
    systematics:
      - {name: JES absolute, branches: {Jet.pt: "Jet.pt * {direction}"}, directions: [1.01, 0.99]}
      - {name: JES forward, branches: {Jet.pt: Jet.pt * (1 + 0.004 * abs(Jet.eta))}}
      - name: JER
        branches: {Jet.pt: "Jet.pt + 0.1 * Alt$(Jet.pt - GenJet[Jet.genJetIdx].pt, 0)"}
        uncorrelated: year
      - {name: pileup, branches: {puWeight: "puWeight{direction}"}, directions: [Up, Down]}
      - {name: leptons, branches: {lepton_sf: lepton_sf * 1.015}, uncorrelated: channel}
      - {name: trigger, branches: {lepton_sf: lepton_sf * 0.99}, years: 2017}
      - {name: scales, weight: "genWeight * LHEScaleWeight[0]", samples: signal}
      - {name: top, normalization: {top: 10%}}
      - {name: diboson, normalization: {diboson: 20%}}
      - {name: luminosity, luminosity: {2017: 2.3%, 2018: 2.5%}}
    stress_tests: {harder: 1 + 0.002 * max(gen_jets.pt)}
    derived: {groups: {JES: JES *, JER: JER *}, unit: fb, per_bin_width: true}
    predictions:
      Truth: theory.root:truth
      Model:
        sample: signal
        systematics: [{name: scales, reweight: "LHEScaleWeight[{direction}]", directions: [0, 8]}]

results:
  combined:
    combine: [jets_ee, jets_mumu]
    description: The cross section of jets with a Z boson, for one lepton flavour.
    keywords: {observables: D2SIG/DPT/DETARAP}
  ratio:
    formula: jets_ee / jets_mumu
    derived: {project: pt}
    quantity: "#sigma_{ee} / #sigma_{#mu#mu}"
    description: The cross section with electrons over that with muons.
    keywords: {observables: SIG/SIG}

paper:
  results: [combined, ratio] # without this, each channel also gets its figures and checks
  figures: figures
  report: report.html
  hepdata: hepdata.tar.gz # needs: pip install hepdata_lib
  latex: tables.tex
  status: Example # with experiment: CMS, ATLAS, LHCb or ALICE, figures also get its style
  energy: 13 TeV
  keywords: {reactions: P P --> Z0 JET X, phrases: [Jet Production, Z Production]}
