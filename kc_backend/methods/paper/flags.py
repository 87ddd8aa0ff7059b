"""Flags for a region that lies outside the range of the training regions.

The smoother averages training counts, so it cannot extrapolate to such a region.
"""

import numpy as np

from kc_backend.methods.paper.schema import FittedPaper

_MARGIN = 1.25
"""A region's area or number of objects may pass the training range by this factor. A judgement."""

_SPARE_OBJECTS = 1
"""Allowed on top of `_MARGIN`, so that one object more or less never flags a sparse region. A judgement."""

_SHARE_OF_THRESHOLDS = 0.5
"""The numbers of objects are flagged when out of range at this share of the thresholds. A judgement."""


def range_flags(fitted: FittedPaper, area: int, features: np.ndarray) -> tuple[str, ...]:
    """At most one flag for a region with `area` pixels of tissue and (T,) `features`."""
    if area > fitted.areas.max() * _MARGIN:
        return ("larger than any training region: the paper method cannot scale",)
    if area < fitted.areas.min() / _MARGIN:
        return ("smaller than any training region: the paper method cannot scale",)
    most = fitted.features.max(axis=(0, 1)) * _MARGIN + _SPARE_OBJECTS
    if np.mean(features > most) >= _SHARE_OF_THRESHOLDS:
        return ("more objects than in any training region",)
    fewest = fitted.features.min(axis=(0, 1)) / _MARGIN - _SPARE_OBJECTS
    if np.mean(features < fewest) >= _SHARE_OF_THRESHOLDS:
        return ("fewer objects than in any training region",)
    if not features.any() and fitted.original_features.any(axis=1).all():
        return ("no objects at any threshold, unlike every training region",)
    return ()
