"""From histograms to a result: corrections, the method and the uncertainties."""
