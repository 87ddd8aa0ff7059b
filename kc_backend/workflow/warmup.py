"""Compiling ahead, so that the first count is as quick as any other."""

import itertools

import numpy as np

from kc_backend.methods.registry import METHODS, new_counter
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress, silent
from kc_backend.region.example import Example, Label
from kc_backend.region.region import PIXEL_TYPES, Region
from kc_backend.simulate.sections import simulate_section

_EFFORT = 0.01
"""Enough steps of learning to run all their code."""

_SECTIONS = 7
"""These have 36 dots, more than the 30 from which `auto` also trains the detector."""


def compile_ahead(progress: Progress = silent) -> None:
    """Train and count on tiny images of every pixel type. numba keeps what that compiles."""
    sections = [simulate_section((160, 160), seed) for seed in range(_SECTIONS)]
    dotted = [
        Example(Region(pixels), (Label(len(dots), dots=np.c_[dots, np.ones(len(dots))]),))
        for pixels, dots in sections
    ]
    totals = [Example(Region(pixels), (Label(len(dots)),)) for pixels, dots in sections]
    # `auto` runs other code when it has only totals.
    trainings = [("auto", totals), *((method, dotted) for method in METHODS)]
    # With blank canvas, so that the code that finds it is compiled too.
    painted = np.pad(sections[0].pixels, ((4, 4), (4, 4), (0, 0)), constant_values=255)
    painted[:40, :40] = 255
    jobs = list(itertools.product(trainings, PIXEL_TYPES))
    for done, ((method, examples), pixel_type) in enumerate(jobs):
        progress("Compiling for this computer", done, len(jobs))
        if pixel_type == PIXEL_TYPES[0]:
            counter = new_counter(Settings(method=method), _EFFORT).fit(examples)
        for pixels in (sections[0].pixels, painted, painted[..., 1]):
            counter.count(Region(pixels.astype(pixel_type)))
