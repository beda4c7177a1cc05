# A made-up Z+jet measurement, from trees to the paper. Run it with: idsunfold run zjet.yaml
version: 1
output: results.root

years: {2017: 41.5 fb-1, 2018: 59.8 fb-1}
channels:
  ee: {reco_cut: flavour == 11, truth_cut: gen_flavour == 11}
  mumu: {reco_cut: flavour == 13, truth_cut: gen_flavour == 13}

samples:
  data: data_{year}.root
  signal: {files: "signal_{year}.root", cross_section: 650 fb, sum_of_weights: weight}
  backgrounds:
    top: {files: "top_{year}.root", cross_section: 60 fb, sum_of_weights: weight}
    diboson: {files: "diboson_{year}.root", cross_section: 12 fb, sum_of_weights: weight}
  # The jets of one event are not independent, and replicas weigh whole events.
  replicas: 1000
  event_id: [run, event]

selection:
  reco_cut: abs(mass - 91) < 20
  truth_cut: abs(gen_mass - 91) < 20
  weight: weight
  scale_factor: lepton_sf
  match: jet_gen

observables:
  pt:
    reco: jet_pt
    truth: gen_pt
    edges: [30, 40, 52, 67, 85, 110, 140, 180, 230, 300, 400]
    label: p_{T}
    unit: GeV
  y: {reco: abs(jet_y), truth: abs(gen_y), edges: [0, 0.8, 1.6, 2.4], label: "|y|"}

spectra:
  jets: # gives jets_ee and jets_mumu, each from both years
    observables: [pt, y]
    method: {preset: auto}
    systematics:
      - {name: JES absolute, branches: {jet_pt: "jet_pt * {direction}"}, directions: [1.01, 0.99]}
      - {name: JES forward, branches: {jet_pt: jet_pt * (1 + 0.004 * abs(jet_y))}}
      - {name: JER, branches: {jet_pt: 1.1 * jet_pt - 0.1 * jet_true_pt}, uncorrelated: year}
      - {name: pileup, scale_factor: "lepton_sf * pileup_{direction}"}
      - {name: leptons, branches: {lepton_sf: lepton_sf * 1.015}, uncorrelated: channel}
      - {name: trigger, branches: {lepton_sf: lepton_sf * 0.99}, years: 2017}
      - {name: shower, weight: weight * shower, samples: signal}
      - {name: top, normalization: {top: 10%}}
      - {name: diboson, normalization: {diboson: 20%}}
      - {name: luminosity, luminosity: {2017: 2.3%, 2018: 2.5%}}
    derived: {groups: {JES: JES *, JER: JER *}, unit: fb, per_bin_width: true}
    predictions:
      Truth: theory.root:truth
      Model:
        source: theory.root:model
        systematics: [{name: scales, source: "theory.root:model_{direction}"}]

results:
  combined:
    combine: [jets_ee, jets_mumu]
    description: The cross section of jets with a Z boson, for one lepton flavour.
    keywords: {observables: D2SIG/DPT/DYRAP}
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
