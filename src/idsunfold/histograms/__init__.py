"""Axes, binnings, histograms and their replicas, and the one adapter from other libraries."""
