"""Simulated faults of slides and microscopes, laid over any 8-bit RGB picture.

Each function takes the picture and a seed. Sizes are in pixels, for cells some 15 to 30 pixels wide.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage


class Spoilt(NamedTuple):
    """The spoilt `pixels`, and the mask of those under which a cell is `hidden`."""

    pixels: np.ndarray
    hidden: np.ndarray


def _covered(image: np.ndarray, hidden: np.ndarray, cover: np.ndarray, softness: float) -> Spoilt:
    """`image` with `cover` in its place where it is `hidden`, blended over `softness` pixels."""
    share = ndimage.gaussian_filter(hidden.astype(np.float32), softness)[..., None]
    return Spoilt(np.clip(np.rint(image + share * (cover - image)), 0, 255).astype(np.uint8), hidden)


def _curve(image: np.ndarray, seed: int, width: float) -> np.ndarray:
    """A gently winding band across the picture."""
    rng, (rows, columns) = np.random.default_rng(seed), np.ogrid[: image.shape[0], : image.shape[1]]
    middle = image.shape[0] * rng.uniform(0.35, 0.65) + rng.uniform(-0.4, 0.4) * (
        columns - image.shape[1] / 2
    )
    return np.abs(rows - middle - 25 * np.sin(columns / 170 + rng.uniform(0, 6))) < width / 2


def _discs(image: np.ndarray, seed: int, share: float, radii: tuple[float, float]) -> np.ndarray:
    """Scattered discs that cover about `share` of the picture."""
    rng, (rows, columns) = np.random.default_rng(seed), np.ogrid[: image.shape[0], : image.shape[1]]
    hidden = np.zeros(image.shape[:2], bool)
    while hidden.mean() < share:
        y, x = rng.uniform(0.1, 0.9, 2) * hidden.shape
        hidden |= (rows - y) ** 2 + (columns - x) ** 2 < rng.uniform(*radii) ** 2
    return hidden


def _glass(image: np.ndarray, seed: int) -> np.ndarray:
    return 247 + 2 * np.random.default_rng(seed).standard_normal(image.shape, np.float32)


def dirt(image: np.ndarray, seed: int = 0) -> Spoilt:
    """Dark grey grains, as large as a cell or a few, on 1.5% of the picture."""
    return _covered(image, _discs(image, seed, 0.015, (10, 30)), image * np.float32(0.1), 1.5)


def hair(image: np.ndarray, seed: int = 0) -> Spoilt:
    """A dark fibre."""
    return _covered(image, _curve(image, seed, 16), image * np.array([0.2, 0.17, 0.15], np.float32), 1.5)


def double_layer(image: np.ndarray, seed: int = 0) -> Spoilt:
    """A fold: the light passes through three layers of the section."""
    layers = image * (np.roll(image, 53, 1) / np.float32(255)) * (image[::-1] / np.float32(255))
    return _covered(image, _curve(image, seed, 90), layers, 2)


def red_ink(image: np.ndarray, seed: int = 0) -> Spoilt:
    """A stroke of a marker pen."""
    return _covered(image, _curve(image, seed, 70), image * np.array([0.9, 0.15, 0.2], np.float32), 4)


def green_paint(image: np.ndarray, seed: int = 0) -> Spoilt:
    """A blot of nearly opaque ink, which may be no darker than the tissue."""
    cover = 0.2 * image.astype(np.float32) + np.array([16, 96, 56], np.float32)
    return _covered(image, _discs(image, seed, 0.06, (80, 120)), cover, 3)


def tear(image: np.ndarray, seed: int = 0) -> Spoilt:
    """A narrow gap, with bare glass in it."""
    return _covered(image, _curve(image, seed, 40), _glass(image, seed), 1.5)


def ventricle(image: np.ndarray, seed: int = 0) -> Spoilt:
    """A round hole, a third as wide as the picture."""
    radius = min(image.shape[:2]) / 6
    return _covered(image, _discs(image, seed, 1e-9, (radius, radius)), _glass(image, seed), 2)


def uneven_light(image: np.ndarray, seed: int = 0) -> Spoilt:
    """Light that falls off from one side, to 55% at the far corners."""
    rows, columns = np.ogrid[-1 : 1 : image.shape[0] * 1j, -0.6 : 1.4 : image.shape[1] * 1j]
    light = 1 - 0.15 * (rows**2 + columns**2)
    return Spoilt(np.rint(image * light[..., None]).astype(np.uint8), np.zeros(image.shape[:2], bool))


KINDS: tuple[Callable[..., Spoilt], ...] = (
    dirt,
    hair,
    double_layer,
    red_ink,
    green_paint,
    tear,
    ventricle,
    uneven_light,
)
