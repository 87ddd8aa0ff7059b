"""Small simulated training regions with dots."""

import functools

import numpy as np

from kc_backend.region.example import Example, Label
from kc_backend.region.region import Region
from kc_backend.simulate.sections import simulate_section


@functools.cache
def dotted_section(seed, shape=(256, 256)):
    pixels, dots = simulate_section(shape, seed)
    return Example(Region(pixels), (Label(len(dots), dots=np.c_[dots, np.ones(len(dots))]),), f"{seed}.tif")
