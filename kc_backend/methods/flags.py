"""Warnings on a count, for the methods whose counts scale with the region."""

import numpy as np

_DENSITY_MARGIN = 1.5
"""A region is flagged if its density is beyond the training range by this factor. Set by judgement."""


def count_flags(count: float, expected: np.ndarray, only_noise: bool, mostly_edge: bool) -> list[str]:
    """Warnings on a region's density and shape.

    `expected` is (2,) its count at the least and at the greatest training density.
    """
    least, most = expected * [1 / _DENSITY_MARGIN, _DENSITY_MARGIN]
    # Chance alone empties or crowds a small region, so two Poisson deviations are allowed for.
    checks = {
        "nothing stands out from the noise": only_noise,
        "denser than any training region": count > most + 2 * np.sqrt(most) + 1,
        "sparser than any training region": count < least - 2 * np.sqrt(least),
        "too small or thin: many cells are cut by its edge": mostly_edge,
    }
    return [flag for flag, applies in checks.items() if applies]
