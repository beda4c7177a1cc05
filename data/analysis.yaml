# Run this with: idsunfold run analysis.yaml
# Paths are relative to this file.
version: 1
output: results.root

defaults:
  file: "{spectrum}.root"
  data: data
  response: {matrix: matrix, truth: truth, reco: reco}
  toys: 1000

spectra:
  jets:
    method: {preset: auto}
    backgrounds: {top: top}
    systematics:
      - name: [scale, resolution]
        response:
          matrix: "{name}_{direction}/matrix"
          reco: "{name}_{direction}/reco"
          truth: truth
      - name: top normalization
        normalization: {top: 10%}
      - name: luminosity
        luminosity: 1.7%
    derived: {luminosity: 140, unit: fb, per_bin_width: true}
  # The two examples of the IDS paper, with its settings.
  simple:
    method: {preset: simple}
  complex:
    method: {preset: general}
    toys: 200
