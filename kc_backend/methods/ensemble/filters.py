"""The filtered images of the default method: a stain, at a size, set against its surroundings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.ensemble.blur import COARSE, blur, coarsen, refine
from kc_backend.methods.ensemble.pyramid import Tile

STAINS = {
    "dark": {
        "red": (1.0, 0.0, 0.0),
        "blue": (0.0, 0.0, 1.0),
        "haematoxylin": (1.1, 0.0, -0.35),
        "blue-red": (-1.0, 0.0, 1.0),
        "green-red": (-1.0, 1.0, 0.0),
        "grey": (1 / 3, 1 / 3, 1 / 3),
    },
    "bright": {
        "red": (1.0, 0.0, 0.0),
        "green": (0.0, 1.0, 0.0),
        "blue": (0.0, 0.0, 1.0),
        "grey": (1 / 3,) * 3,
    },
}
"""Mixes of red, green and blue: of optical density for dark objects, of intensity for bright ones."""

SHAPES = ("spot", "patch")
"""A spot is a difference of Gaussians. A patch is a wider one, taken on what exceeds the local background and
divided by the square root of its local strength: experts ask more of a cell where all the stain is strong."""

_SIGMAS = (2**0.5, 2.0, 2**1.5, 4.0, 2**2.5)
_BACKGROUND, _NEIGHBOURHOOD = 14.0, 28.0
_LEAST_COVER = 0.3
_DARKEST = 0.03
"""Added to the light before its logarithm, lest the noise of nearly black pixels swamp all else."""

_OUTSIDE = np.float32(-1e3)


@dataclass(frozen=True, order=True)
class Filter:
    """A key of `STAINS`, a size and one of `SHAPES`. There are two sizes to an octave."""

    stain: str
    size: int
    shape: str

    @property
    def octave(self) -> int:
        return self.size // 2

    @property
    def sigma(self) -> float:
        """In cells of its octave."""
        return _SIGMAS[self.size % 2]

    @property
    def reach(self) -> int:
        """In cells: no mark in its image depends on anything further away."""
        return 12 if self.shape == "spot" else 164

    @property
    def diameter(self) -> float:
        """Of the discs that it responds to most, in model pixels."""
        return 2**1.5 * self.sigma * 2**self.octave


class NormalisedTile:
    """A tile as light or, for dark objects, its logarithm, with blurs that ignore all that is not tissue.

    `unit` is the pixel value that counts as 1: the brightness of the tissue for dark objects, that of the
    training objects for bright ones.
    """

    def __init__(self, tile: Tile, objects: str, unit: float) -> None:
        self.tile, self.objects = tile, objects
        self.cover = np.ascontiguousarray(tile.sums[-1])
        self.channels = tile.sums[:-1].copy()
        _to_means(self.channels, self.cover, np.float32(1 / unit), np.float32(_DARKEST * (objects == "dark")))
        if objects == "dark":
            np.log(self.channels, out=self.channels)
        self._coarse_cover = coarsen(self.cover)
        self._gains: dict[float, np.ndarray] = {}

    def gain(self, sigma: float, coarse: bool = False) -> np.ndarray:
        """What makes a blur of (plane × cover) a mean over tissue."""
        if sigma not in self._gains:
            cover = blur(self._coarse_cover, sigma / COARSE) if coarse else blur(self.cover, sigma)
            self._gains[sigma] = 1 / (cover + np.float32(1e-9))
        return self._gains[sigma]

    def smooth(self, covered: np.ndarray, sigma: float) -> np.ndarray:
        """The Gaussian mean over tissue of a plane that has been multiplied by `cover`."""
        if sigma <= COARSE:
            blurred = blur(covered, sigma)
            return np.multiply(blurred, self.gain(sigma), out=blurred)
        return refine(self._wide(covered, sigma))

    def _wide(self, covered: np.ndarray, sigma: float) -> np.ndarray:
        return blur(coarsen(covered), sigma / COARSE) * self.gain(sigma, coarse=True)

    def damping(self, image: np.ndarray) -> np.ndarray:
        """One over the square root of the local RMS of `image`, which is about 1 in well-stained tissue."""
        power = self._wide(_squared(image, self.cover), _NEIGHBOURHOOD)
        return refine(np.float32(0.4) / np.sqrt(np.sqrt(power + np.float32(1e-4))))


@compiled
def _to_means(sums: np.ndarray, cover: np.ndarray, scale: np.float32, offset: np.float32) -> None:
    share = cover.ravel()
    for channel in range(len(sums)):
        values = sums[channel].ravel()
        for i in range(values.size):
            values[i] = max(values[i] * scale / max(share[i], np.float32(1e-6)), np.float32(0)) + offset


@compiled
def _mix(channels: np.ndarray, weights: np.ndarray, cover: np.ndarray) -> np.ndarray:
    out = np.empty_like(cover)
    a, b, c = channels[0].ravel(), channels[len(channels) // 2].ravel(), channels[-1].ravel()
    target, share = out.ravel(), cover.ravel()
    red, green, blue = weights[0], weights[1], weights[2]
    for i in range(target.size):
        target[i] = (red * a[i] + green * b[i] + blue * c[i]) * share[i]
    return out


@compiled
def _squared(image: np.ndarray, cover: np.ndarray) -> np.ndarray:
    return image * image * cover * (cover > np.float32(_LEAST_COVER))


@compiled
def _excess(covered: np.ndarray, background: np.ndarray, cover: np.ndarray) -> np.ndarray:
    return np.maximum(covered - background * cover, np.float32(0))


@compiled
def _contrast(centre: np.ndarray, surround: np.ndarray, gain: np.float32, cover: np.ndarray) -> np.ndarray:
    out = np.empty_like(cover)
    a, b, share, target = centre.ravel(), surround.ravel(), cover.ravel(), out.ravel()
    for i in range(target.size):
        value = gain * (a[i] - b[i])
        target[i] = value if share[i] > np.float32(_LEAST_COVER) else _OUTSIDE
    return out


class StainImage:
    """One stain of a scene. It keeps the blurs that its filters share."""

    def __init__(self, normalised: NormalisedTile, name: str) -> None:
        self.normalised = normalised
        weights = np.array(STAINS[normalised.objects][name], np.float32)
        self.covered = _mix(
            normalised.channels, -weights if normalised.objects == "dark" else weights, normalised.cover
        )
        self._blurs: dict[int, np.ndarray] = {}

    @cached_property
    def background(self) -> np.ndarray:
        """The stain's mean over a neighbourhood several objects wide."""
        return self.normalised.smooth(self.covered, _BACKGROUND)

    @cached_property
    def _above_background(self) -> np.ndarray:
        return _excess(self.covered, self.background, self.normalised.cover)

    def _blur(self, step: int) -> np.ndarray:
        if step not in self._blurs:
            self._blurs[step] = self.normalised.smooth(self.covered, _SIGMAS[step])
        return self._blurs[step]

    def image(self, size: int, shape: str) -> np.ndarray:
        """The filtered image. It is far below 0 outside tissue."""
        step, normalised = size % 2, self.normalised
        if shape == "spot":
            return _contrast(self._blur(step), self._blur(step + 1), np.float32(2.5), normalised.cover)
        centre, surround = (normalised.smooth(self._above_background, _SIGMAS[s]) for s in (step, step + 3))
        patches = _contrast(centre, surround, np.float32(1.4), normalised.cover)
        return np.multiply(patches, normalised.damping(patches), out=patches)
