"""Telling the black between fluorescent cells, which background subtraction leaves, from black canvas."""

import numpy as np

from kc_backend.region.raster import Raster
from kc_backend.tissue.canvas import has_colour

_FADING = 0.25
"""Pixels fade into black if their darkest 2% are below this share of their median. A camera's offset and the
tissue's own glow keep those of a raw image well above it. Set by judgement."""

_NOISE_STEPS = 2
"""They do so too if those are within so many grey levels of black, as what is left of the noise is."""


def fades_into_black(sample: np.ndarray) -> bool:
    """Whether an (n, channels) `sample` of pixels runs down to black, rather than stopping short of it."""
    brightest = sample[np.isfinite(sample).all(axis=1)].max(axis=1)
    lit = brightest[brightest > 0]
    if not len(lit):
        return True
    darkest, median = np.quantile(lit, [0.02, 0.5])
    return bool(darkest < _FADING * median or (sample.dtype.kind == "u" and darkest <= _NOISE_STEPS))


def fills_its_frame(pixels: Raster) -> bool:
    """Whether most of the rim of `pixels` is not black, as that of a picture inside a black frame is.

    The rim of a box around cells on a black background touches them only here and there.
    """
    first, last, whole = slice(0, 1), slice(-1, None), slice(None)
    black = (0.0,) * (3 if len(pixels.shape) == 3 else 1)
    sides = pixels[first, whole], pixels[last, whole], pixels[whole, first], pixels[whole, last]
    return all(has_colour(side, (black,)).mean() < 0.5 for side in sides)
