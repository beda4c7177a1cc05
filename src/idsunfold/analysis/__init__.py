"""From histograms to a result: corrections, toys, systematics and their execution."""
