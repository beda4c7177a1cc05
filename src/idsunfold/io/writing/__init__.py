"""Writing a ROOT file, or adding to one, and checking what was written."""
