"""How results and responses are laid out in a ROOT file."""
