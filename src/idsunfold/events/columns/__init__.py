"""The numbers of some events as flat arrays, on which NumPy works without holding up threads."""
