"""From a spectrum's entry to its histograms: samples, fill jobs, templates and their sums."""
