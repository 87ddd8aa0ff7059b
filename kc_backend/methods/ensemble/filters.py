"""The filters: each gives the local contrast of one stain, at one size, in one shape."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.blur import COARSE, blur, coarsen, refine
from kc_backend.methods.ensemble.stains import stain_plane
from kc_backend.methods.normalisation import Normalisation
from kc_backend.methods.pyramid import Tile
from kc_backend.tissue.light import Light

SHAPES = ("spot", "patch")
"""A spot is a difference of Gaussians. A patch is a wider one, taken on what exceeds the local background and
divided by the square root of its local strength: experts ask more of a cell where all the stain is strong."""

_SIGMAS = (2**0.5, 2.0, 2**1.5, 4.0, 2**2.5)
"""In octave pixels, half an octave apart. A filter's centre is one of the first two. Its surround is the
next for a spot, and the third after it for a patch."""

_BACKGROUND_SIGMA = 14.0
_STRENGTH_SIGMA = 28.0
"""In octave pixels: the blurs for a patch's local background and strength. By trial (docs/accuracy.md)."""

_REACH = {"spot": 12, "patch": 164}
"""In octave pixels: the radii of a filter's blurs and interpolations added up, to a multiple of `COARSE`."""

_SPOT_GAIN = np.float32(2.5)
_PATCH_GAIN = np.float32(1.4)
_DAMPING_GAIN = np.float32(0.4)
"""These set where the filtered images lie among the thresholds. By trial (docs/accuracy.md)."""

_LEAST_POWER = np.float32(1e-4)
"""Added to a patch image's mean square, so as not to amplify blank tissue. By trial (docs/accuracy.md)."""

_LEAST_COVER = 0.3
"""An octave pixel with no more than this share of tissue is outside it. By trial (docs/accuracy.md)."""

_DARKEST = 0.03
"""Added to the light before its logarithm, so that the noise of nearly black pixels does not swamp all else.
By trial (docs/accuracy.md)."""

_OUTSIDE = np.float32(-1e3)
"""The filtered value outside tissue. Any value far below the thresholds would do."""


@dataclass(frozen=True, order=True)
class Filter:
    """One filter: a `stain` of `STAINS`, a `size` counted in half octaves from 0, and one of `SHAPES`."""

    stain: str
    size: int
    shape: str

    @property
    def octave(self) -> int:
        """The level of the pyramid that it works on."""
        return self.size // 2

    @property
    def sigma(self) -> float:
        """The standard deviation of its central Gaussian, in octave pixels."""
        return _SIGMAS[self.size % 2]

    @property
    def reach(self) -> int:
        """The distance, in octave pixels, beyond which nothing affects a critical point of its image."""
        return _REACH[self.shape]

    @property
    def diameter(self) -> float:
        """The diameter of the discs that it responds to most, in model pixels: 2√2 sigmas."""
        return 2**1.5 * self.sigma * 2**self.octave

    def describe(self, norm: Normalisation) -> str:
        """What it finds, in words."""
        shapes = "spots" if self.shape == "spot" else "patches"
        return f"{shapes} about {norm.length(self.diameter)} across in the {self.stain} channel"


class NormalisedTile:
    """A tile as light or, for dark objects, its logarithm, with blurs that ignore all that is not tissue.

    `unit` is the pixel value that counts as 1: the brightness of the tissue for dark objects, that of the
    training objects for bright ones. Where the `light` departs from that, it is evened out.
    A plane is called *covered* when it has been multiplied by `cover`.
    """

    def __init__(self, tile: Tile, objects: str, unit: float, light: Light | None = None) -> None:
        self.tile, self.objects = tile, objects
        self.cover = np.ascontiguousarray(tile.cover)
        self.channels = tile.sums[:-1].copy()
        if light is not None:
            rows, columns = (
                start + step * (np.arange(size) + 0.5)
                for start, step, size in zip(tile.origin, tile.step, self.cover.shape, strict=True)
            )
            if (relative := light.relative_to(unit, rows, columns)) is not None:
                self.channels /= relative
        _to_means(self.channels, self.cover, np.float32(1 / unit), np.float32(_DARKEST * (objects == "dark")))
        if objects == "dark":
            np.log(self.channels, out=self.channels)
        self._coarse_cover = coarsen(self.cover)
        self._corrections: dict[float, np.ndarray] = {}

    def _cover_correction(self, sigma: float, coarse: bool = False) -> np.ndarray:
        """The factor that turns the blur of a covered plane into a mean over tissue alone."""
        if sigma not in self._corrections:
            cover = blur(self._coarse_cover, sigma / COARSE) if coarse else blur(self.cover, sigma)
            self._corrections[sigma] = 1 / (cover + np.float32(1e-9))
        return self._corrections[sigma]

    def smooth(self, covered: np.ndarray, sigma: float) -> np.ndarray:
        """The Gaussian mean over tissue of a covered plane, with `sigma` in octave pixels."""
        if sigma <= COARSE:
            blurred = blur(covered, sigma)
            return np.multiply(blurred, self._cover_correction(sigma), out=blurred)
        return refine(self._smooth_coarsely(covered, sigma))

    def _smooth_coarsely(self, covered: np.ndarray, sigma: float) -> np.ndarray:
        return blur(coarsen(covered), sigma / COARSE) * self._cover_correction(sigma, coarse=True)

    def damping(self, image: np.ndarray) -> np.ndarray:
        """The factor on a patch `image`: about 1 in good stain, and falling as the root of its local RMS."""
        power = self._smooth_coarsely(_squared(image, self.cover), _STRENGTH_SIGMA)
        return refine(_DAMPING_GAIN / np.sqrt(np.sqrt(power + _LEAST_POWER)))


@compiled
def _to_means(sums: np.ndarray, cover: np.ndarray, scale: np.float32, offset: np.float32) -> None:
    """Divide `sums` by `cover`, then scale and offset them, in place."""
    share = cover.ravel()
    for channel in range(len(sums)):
        values = sums[channel].ravel()
        for i in range(values.size):
            values[i] = max(values[i] * scale / max(share[i], np.float32(1e-6)), np.float32(0)) + offset


@compiled
def _squared(image: np.ndarray, cover: np.ndarray) -> np.ndarray:
    return image * image * cover * (cover > np.float32(_LEAST_COVER))


@compiled
def _excess(covered: np.ndarray, background: np.ndarray, cover: np.ndarray) -> np.ndarray:
    return np.maximum(covered - background * cover, np.float32(0))


@compiled
def _contrast(centre: np.ndarray, surround: np.ndarray, gain: np.float32, cover: np.ndarray) -> np.ndarray:
    """`gain` × (`centre` - `surround`) in tissue, and `_OUTSIDE` elsewhere."""
    out = np.empty_like(cover)
    a, b, share, target = centre.ravel(), surround.ravel(), cover.ravel(), out.ravel()
    for i in range(target.size):
        value = gain * (a[i] - b[i])
        target[i] = value if share[i] > np.float32(_LEAST_COVER) else _OUTSIDE
    return out


class StainImage:
    """One stain of a tile, as the plane `covered`. It keeps the blurs that its filters share."""

    def __init__(self, normalised: NormalisedTile, name: str) -> None:
        self.normalised = normalised
        self.covered = stain_plane(normalised, name)
        self._blurs: dict[int, np.ndarray] = {}

    @cached_property
    def background(self) -> np.ndarray:
        """The stain's mean over a neighbourhood several objects wide."""
        return self.normalised.smooth(self.covered, _BACKGROUND_SIGMA)

    @cached_property
    def _above_background(self) -> np.ndarray:
        return _excess(self.covered, self.background, self.normalised.cover)

    def _blur(self, step: int) -> np.ndarray:
        if step not in self._blurs:
            self._blurs[step] = self.normalised.smooth(self.covered, _SIGMAS[step])
        return self._blurs[step]

    def filtered(self, size: int, shape: str) -> np.ndarray:
        """The image of the `Filter` with this `size` and `shape`. It is far below 0 outside tissue."""
        step, normalised = size % 2, self.normalised
        if shape == "spot":
            return _contrast(self._blur(step), self._blur(step + 1), _SPOT_GAIN, normalised.cover)
        centre, surround = (normalised.smooth(self._above_background, _SIGMAS[s]) for s in (step, step + 3))
        patches = _contrast(centre, surround, _PATCH_GAIN, normalised.cover)
        return np.multiply(patches, normalised.damping(patches), out=patches)
