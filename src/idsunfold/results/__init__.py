"""A spectrum with its uncertainties, what is derived from it, and the record of its unfolding."""
