"""Simulated sections: microglia stained with DAB over a haematoxylin counterstain.

The sizes (in pixels), numbers per megapixel and stain strengths here are judgements of what looks like such a
section. None was measured in real tissue.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import draw
from skimage.color import rgb_from_hed

PIXEL_SIZE = 0.9
"""In µm. The cells are drawn to this scale."""

_SPACING = 14
"""In pixels. Objects of one kind are placed at most one to a square of this side."""


class SimulatedSection(NamedTuple):
    """(rows, columns, 3) uint8 `pixels`, and (n, 2) `dots`: the row and column of each cell body."""

    pixels: np.ndarray
    dots: np.ndarray


def simulate_section(shape: tuple[int, int], seed: int, swollen: float = 0.0) -> SimulatedSection:
    """Draw a section with ramified and amoeboid cells, blue nuclei, speckle, dark debris and uneven stain.

    The share `swollen` of the cells are large and pale instead, as a treatment might make them. The cells lie
    in the same places whatever it is.

    Examples
    --------
    >>> pixels, dots = simulate_section((200, 300), seed=0)
    >>> pixels.shape, dots.shape[1]
    ((200, 300, 3), 2)
    """
    rng = np.random.default_rng(seed)
    megapixels = shape[0] * shape[1] / 1e6
    dab, nuclei, debris = np.zeros((3, *shape), np.float32)

    dots = _scatter(rng, shape, rng.uniform(90, 420) * megapixels)
    activated = rng.uniform(0.05, 0.5)
    changed = round(swollen * len(dots))
    for centre in dots[:changed]:
        _blob(rng, dab, centre, rng.uniform(7, 10), rng.uniform(0.15, 0.3))
    for centre in dots[changed:]:
        _cell(rng, dab, centre, amoeboid=rng.random() < activated)
    for centre in _scatter(rng, shape, rng.uniform(200, 700) * megapixels):
        _branch(rng, dab, centre, rng.uniform(0, 2 * np.pi), int(rng.integers(4, 14)), rng.uniform(0.3, 0.8))
    for centre in _scatter(rng, shape, rng.uniform(300, 2500) * megapixels):
        _blob(rng, dab, centre, rng.uniform(0.7, 1.7), rng.uniform(0.4, 1.2))
    for centre in _scatter(rng, shape, rng.uniform(400, 900) * megapixels):
        _blob(rng, nuclei, centre, rng.uniform(3.5, 7), rng.uniform(0.25, 0.6))
    for centre in _scatter(rng, shape, rng.uniform(2, 14) * megapixels):
        _blob(rng, debris, centre, rng.uniform(2, 11), rng.uniform(0.8, 1.6))

    strength = rng.uniform(0.85, 1.15) * np.exp(0.12 * _smooth_noise(rng, shape, 160))
    dab = (dab + 0.13 + 0.025 * _smooth_noise(rng, shape, 5)) * strength
    nuclei = nuclei + 0.08 + 0.015 * _smooth_noise(rng, shape, 9)
    density = 1.5 * (nuclei[..., None] * rgb_from_hed[0] + dab[..., None] * rgb_from_hed[2])
    density = ndimage.gaussian_filter(density + debris[..., None], (0.8, 0.8, 0))
    light = rng.uniform(232, 250) * np.exp(-density) + rng.normal(0, 2.5, density.shape)
    return SimulatedSection(np.clip(np.rint(light), 0, 255).astype(np.uint8), dots)


def _scatter(rng: np.random.Generator, shape: tuple[int, int], expected: float) -> np.ndarray:
    """(n, 2) random places: about `expected`, less any that would share a square of `_SPACING`."""
    places = np.floor(rng.random((rng.poisson(expected), 2)) * shape)
    return places[np.sort(np.unique(places // _SPACING, axis=0, return_index=True)[1])]


def _smooth_noise(rng: np.random.Generator, shape: tuple[int, int], size: int) -> np.ndarray:
    """Smooth noise of about unit spread, in patches of `size` pixels."""
    coarse = rng.normal(size=(shape[0] // size + 2, shape[1] // size + 2))
    return ndimage.zoom(coarse, size, order=1, output=np.float32)[: shape[0], : shape[1]]


def _blob(
    rng: np.random.Generator, stain: np.ndarray, centre: np.ndarray, radius: float, depth: float
) -> None:
    """Draw a nearly round spot of `depth` into `stain`."""
    stretch = rng.uniform(1, 1.3)
    inside = draw.ellipse(
        centre[0], centre[1], radius * stretch, radius / stretch, stain.shape, rng.uniform(0, np.pi)
    )
    stain[inside] = np.maximum(stain[inside], depth)


def _cell(rng: np.random.Generator, dab: np.ndarray, centre: np.ndarray, amoeboid: bool) -> None:
    """Draw a cell body and its branches into `dab`."""
    depth = rng.uniform(0.75, 1.35)
    _blob(rng, dab, centre, rng.uniform(5.5, 8) if amoeboid else rng.uniform(3.5, 5.5), depth)
    arms = int(rng.integers(0, 3) if amoeboid else rng.integers(3, 7))
    for angle in rng.uniform(0, 2 * np.pi) + np.arange(arms) * 2 * np.pi / max(arms, 1):
        _branch(
            rng, dab, centre, angle, int(rng.integers(8, 13) if amoeboid else rng.integers(16, 36)), depth
        )


def _branch(
    rng: np.random.Generator, dab: np.ndarray, start: np.ndarray, angle: float, length: int, depth: float
) -> None:
    """A wandering branch that fades toward its tip, and may fork."""
    angles = angle + np.cumsum(rng.normal(0, 0.2, length))
    path = start + np.cumsum(np.c_[np.sin(angles), np.cos(angles)], axis=0)
    fade = depth * np.linspace(1, 0.5, length)
    shown = ((path >= 0) & (path < dab.shape)).all(axis=1)
    np.maximum.at(dab, tuple(path[shown].astype(int).T), fade[shown])
    if length > 12:
        fork = rng.integers(length // 3, length - 3)
        _branch(rng, dab, path[fork], angles[fork] + rng.choice([-0.9, 0.9]), length // 2, fade[fork])
