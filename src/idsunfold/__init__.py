"""Iterative, dynamically stabilized unfolding of histograms (arXiv:0907.3791)."""

import lazy_loader

# The names in __init__.pyi load on first use, so that the command starts at once and nobody pays
# for a library that they do not need.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("plot", "__version__")]
