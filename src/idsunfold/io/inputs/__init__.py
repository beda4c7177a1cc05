"""Reading other programs' histograms and responses."""
