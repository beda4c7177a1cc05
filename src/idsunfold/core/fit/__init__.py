"""The fit of weights on the truth that make the folded simulation match the data."""
