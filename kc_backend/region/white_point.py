"""Shifting the pixels of images with an inverting lookup table, to suit what release 1.0 stored.

It subtracted all 16-bit pixels from 65535, so 10 to 14 bits ended up just under that value. Its models and
training folders still hold them there, and new regions must be moved up to join them.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from kc_backend.region.bit_depth import FULL_SCALES, full_scales
from kc_backend.region.raster import Converted, bands
from kc_backend.region.region import Region

WHITE = FULL_SCALES[-1]
"""Of 16 bits."""

DEEPEST = FULL_SCALES[-2]
"""The furthest below `WHITE` that such pixels lie: the range of 14 bits."""

_UNMISTAKABLE = 4095
"""No true 16-bit picture of cells lies wholly this near white, which is 6% of its range. A judgement."""


def is_grey_16_bit(region: Region) -> bool:
    """Whether a lookup table could have inverted the region in this way."""
    return region.pixels.dtype == np.uint16 and len(region.pixels.shape) == 2


def depth_below_white(region: Region) -> float:
    """How far the darkest pixel of a 16-bit region lies below `WHITE`."""
    return WHITE - min(int(region.pixels[rows, :].min()) for rows in bands(region.shape))


def raised_to_white(region: Region, depth: float) -> Region:
    """`region` moved up to `WHITE`, if it has fewer bits and training pixels lie within `depth` of that.

    >>> raised_to_white(Region(np.uint16([[100, 3000]])), depth=3500).pixels[:, :]
    array([[61540, 64440]], dtype=uint16)
    """
    if depth > DEEPEST or not is_grey_16_bit(region):
        return region
    highest = max(int(region.pixels[rows, :].max()) for rows in bands(region.shape))
    scale = full_scales("uint16", highest)[0]
    if scale == WHITE or depth > max(scale, _UNMISTAKABLE):
        return region
    return replace(region, pixels=Converted.of(region.pixels, partial(np.add, np.uint16(WHITE - scale))))
