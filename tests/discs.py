"""Plain discs of two colours, which a detector learns in a few steps."""

import numpy as np
from scipy import ndimage
from skimage import draw

from kc_backend.region.example import Example, Label
from kc_backend.region.region import Region

BROWN, BLUE = (0.5, 0.8, 1.1), (1.1, 0.8, 0.5)


def discs(seed, side=200, radius=7, zoom=1):
    """Brown cells among blue discs that are just as dark, and the cells' (n, 3) dots."""
    rng = np.random.default_rng(seed)
    grid = np.indices((side // (4 * radius) + 1,) * 2).reshape(2, -1).T
    centres = (grid + rng.uniform(0, 0.45, grid.shape) + rng.uniform(0, 0.5, 2)) * 4 * radius
    centres = (centres[(centres < side - 1).all(axis=1)] + 0.5) * zoom - 0.5
    kind = rng.random(len(centres)) - rng.uniform(0, 0.3)
    density = np.full((side * zoom, side * zoom, 3), 0.2)
    for centre, stain in (
        (c, BROWN if k < 0.3 else BLUE) for c, k in zip(centres, kind, strict=True) if k < 0.55
    ):
        density[draw.disk(centre, radius * zoom, shape=density.shape[:2])] += stain
    light = 240 * np.exp(-ndimage.gaussian_filter(density, (zoom, zoom, 0))) + rng.normal(0, 4, density.shape)
    cells = centres[kind < 0.3]
    return light.clip(0, 255).astype(np.uint8), np.c_[cells, np.ones(len(cells))]


def example(seed, **shape):
    pixels, dots = discs(seed, **shape)
    return Example(Region(pixels, pixel_size=(1, 1)), (Label(len(dots), dots=dots),), f"{seed}.tif")
