"""Kernel Counter: count cells in stained sections from a few counted regions.

The names here, in `kc_backend.paper` and in `kc_backend.imagej` are public. All else may change.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
