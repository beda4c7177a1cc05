"""The mathematics, on arrays with a leading batch axis and a flat bin index."""
