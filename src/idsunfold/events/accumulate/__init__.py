"""From events' values to sums in bins."""
