"""The filters: each gives the local contrast of one stain, at one size, in one shape."""

from dataclasses import dataclass

import numpy as np

from kc_backend.methods.blur import coarsen, less_background, refine
from kc_backend.methods.ensemble.differences import coarse_power, difference, multiply_refined
from kc_backend.methods.ensemble.normalised_tile import NormalisedTile
from kc_backend.methods.ensemble.stains import HUE, HUE_REACH, stain_plane
from kc_backend.methods.normalisation import Normalisation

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

_CONTEXT = {"spot": 4, "patch": 96}
"""In octave pixels: the part of that reach which comes after the difference of Gaussians is taken."""

_INTO_GLASS = {"spot": 12, "patch": 20}
"""In octave pixels: how far from tissue overexposed glass is filtered. It is a little more than the radius of
the surround, beyond which a spot is 0, and a patch only follows the slope of the background."""

_SPOT_GAIN = np.float32(2.5)
_PATCH_GAIN = np.float32(1.4)
_DAMPING_GAIN = np.float32(0.4)
"""These set where the filtered images lie among the thresholds. By trial (docs/accuracy.md)."""

_LEAST_POWER = np.float32(1e-4)
"""Added to a patch image's mean square, so as not to amplify blank tissue. By trial (docs/accuracy.md)."""


@dataclass(frozen=True, order=True)
class Filter:
    """One filter: a `stain` of `STAINS` or `HUE`, a `size` in half octaves from 0, and one of `SHAPES`."""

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
    def surround_sigma(self) -> float:
        """The same for the Gaussian that is subtracted."""
        return _SIGMAS[self.size % 2 + (1 if self.shape == "spot" else 3)]

    @property
    def into_glass(self) -> int:
        """How far beyond the tissue's mask its image is made, in octave pixels."""
        return _INTO_GLASS[self.shape] + HUE_REACH * (self.stain == HUE)

    @property
    def reach(self) -> int:
        """The distance, in octave pixels, beyond which nothing affects a critical point of its image."""
        return _REACH[self.shape] + HUE_REACH * (self.stain == HUE)

    @property
    def diameter(self) -> float:
        """The diameter of the discs that it responds to most, in model pixels: 2√2 sigmas."""
        return 2**1.5 * self.sigma * 2**self.octave

    def describe(self, norm: Normalisation) -> str:
        """What it finds, in words."""
        shapes = "spots" if self.shape == "spot" else "patches"
        where = "that differ in hue" if self.stain == HUE else f"in the {self.stain} channel"
        return f"{shapes} about {norm.length(self.diameter)} across {where}"


class StainImage:
    """One stain of a tile, as the plane `covered`. It keeps what its filters share."""

    def __init__(self, normalised: NormalisedTile, name: str) -> None:
        self.normalised, self._name = normalised, name
        self.covered = stain_plane(normalised, name)
        # Not cached properties: in Python 3.11 those of all threads wait for one lock.
        self._background: np.ndarray | None = None
        self._excess: np.ndarray | None = None

    def _coarse_background(self) -> np.ndarray:
        return self.normalised.smooth_coarse(coarsen(self.covered), _BACKGROUND_SIGMA)

    @property
    def background(self) -> np.ndarray:
        """The stain's mean over a neighbourhood several objects wide."""
        if self._background is None:
            self._background = refine(self._coarse_background())
        return self._background

    def _above_background(self) -> np.ndarray:
        if self._excess is None:
            self._excess = np.empty_like(self.covered)
            less_background(self.covered, self._coarse_background(), self.normalised.cover, 0.0, self._excess)
        return self._excess

    def filtered(self, size: int, shape: str, margin: int | None = None) -> np.ndarray:
        """The image of the `Filter` with this `size` and `shape`. It is far below 0 outside tissue.

        With a `margin`, it holds only for so many pixels around the tile's core.
        """
        normalised, chosen, is_spot = self.normalised, Filter(self._name, size, shape), shape == "spot"
        plane, gain = (self.covered, _SPOT_GAIN) if is_spot else (self._above_background(), _PATCH_GAIN)
        cells = normalised.cells(chosen.into_glass, None if margin is None else margin + _CONTEXT[shape])
        centre, surround = (normalised.mean(plane, sigma) for sigma in (chosen.sigma, chosen.surround_sigma))
        image = difference(plane, centre, surround, gain, normalised.cover, cells)
        if not is_spot:
            # The factor is about 1 in good stain, and falls as the root of the image's local RMS.
            power = normalised.smooth_coarse(coarse_power(image, normalised.cover), _STRENGTH_SIGMA)
            multiply_refined(image, _DAMPING_GAIN / np.sqrt(np.sqrt(power + _LEAST_POWER)))
        return image
