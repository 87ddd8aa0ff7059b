"""Simulated sections: microglia stained with DAB over a haematoxylin counterstain."""

import numpy as np
from scipy import ndimage
from skimage import draw
from skimage.color import rgb_from_hed

PIXEL_SIZE = 0.9
"""µm. The cells are drawn to this scale."""

_CLEARANCE = 14


def simulate_section(shape: tuple[int, int], seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Draw a section with ramified and amoeboid cells, blue nuclei, speckle, dark debris and uneven stain.

    Returns
    -------
    pixels : (rows, columns, 3) uint8
    dots : (n, 2) the row and column of each cell body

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
    for centre in dots:
        _cell(rng, dab, centre, amoeboid=rng.random() < activated)
    for centre in _scatter(rng, shape, rng.uniform(200, 700) * megapixels):
        _process(rng, dab, centre, rng.uniform(0, 2 * np.pi), int(rng.integers(4, 14)), rng.uniform(0.3, 0.8))
    for centre in _scatter(rng, shape, rng.uniform(300, 2500) * megapixels):
        _blob(rng, dab, centre, rng.uniform(0.7, 1.7), rng.uniform(0.4, 1.2))
    for centre in _scatter(rng, shape, rng.uniform(400, 900) * megapixels):
        _blob(rng, nuclei, centre, rng.uniform(3.5, 7), rng.uniform(0.25, 0.6))
    for centre in _scatter(rng, shape, rng.uniform(2, 14) * megapixels):
        _blob(rng, debris, centre, rng.uniform(2, 11), rng.uniform(0.8, 1.6))

    strength = rng.uniform(0.85, 1.15) * np.exp(0.12 * _haze(rng, shape, 160))
    dab = (dab + 0.13 + 0.025 * _haze(rng, shape, 5)) * strength
    nuclei = nuclei + 0.08 + 0.015 * _haze(rng, shape, 9)
    density = 1.5 * (nuclei[..., None] * rgb_from_hed[0] + dab[..., None] * rgb_from_hed[2])
    density = ndimage.gaussian_filter(density + debris[..., None], (0.8, 0.8, 0))
    light = rng.uniform(232, 250) * np.exp(-density) + rng.normal(0, 2.5, density.shape)
    return np.clip(np.rint(light), 0, 255).astype(np.uint8), dots


def _scatter(rng: np.random.Generator, shape: tuple[int, int], expected: float) -> np.ndarray:
    """Random places, no two in one square of a fine grid, as cells keep their distance."""
    places = np.floor(rng.random((rng.poisson(expected), 2)) * shape)
    return places[np.sort(np.unique(places // _CLEARANCE, axis=0, return_index=True)[1])]


def _haze(rng: np.random.Generator, shape: tuple[int, int], size: int) -> np.ndarray:
    """Smooth noise of about unit spread, in patches of `size` pixels."""
    coarse = rng.normal(size=(shape[0] // size + 2, shape[1] // size + 2))
    return ndimage.zoom(coarse, size, order=1, output=np.float32)[: shape[0], : shape[1]]


def _blob(
    rng: np.random.Generator, stain: np.ndarray, centre: np.ndarray, radius: float, depth: float
) -> None:
    stretch = rng.uniform(1, 1.3)
    inside = draw.ellipse(
        centre[0], centre[1], radius * stretch, radius / stretch, stain.shape, rng.uniform(0, np.pi)
    )
    stain[inside] = np.maximum(stain[inside], depth)


def _cell(rng: np.random.Generator, dab: np.ndarray, centre: np.ndarray, amoeboid: bool) -> None:
    depth = rng.uniform(0.75, 1.35)
    _blob(rng, dab, centre, rng.uniform(5.5, 8) if amoeboid else rng.uniform(3.5, 5.5), depth)
    arms = int(rng.integers(0, 3) if amoeboid else rng.integers(3, 7))
    for angle in rng.uniform(0, 2 * np.pi) + np.arange(arms) * 2 * np.pi / max(arms, 1):
        _process(
            rng, dab, centre, angle, int(rng.integers(8, 13) if amoeboid else rng.integers(16, 36)), depth
        )


def _process(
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
        _process(rng, dab, path[fork], angles[fork] + rng.choice([-0.9, 0.9]), length // 2, fade[fork])
