"""Filling histograms and responses from events: expressions → columns → tallies."""
