"""Batches for training: random crops of the labelled tissue, varied as slides and microscopes vary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.blur import blur
from kc_backend.methods.detector.network import STRIDE
from kc_backend.methods.detector.patches import CORE, OWN, SURE, Patch

CROPS, SIDE = 8, 64
"""The crops in a batch, and their side in working pixels."""

_RIM = 2
"""So many output pixels along a crop's sides see too little around them to be learned from."""

# How much the crops vary. Set by judgement: less or more stain and blur changed little on the public sets.
_ON_A_DOT = 0.3
"""The share of crops that are placed over a dot, so that rare cells are seen often enough."""

_UNTURNED = 0.4
"""The share that are only flipped. Interpolation smooths the others a little."""

_WITHOUT_MARGIN = 0.2
"""The share that show nothing outside their region, so that the edge of an image is learned from ROIs too."""

_ZOOM = 0.15
_GAIN = 0.2
_HUE = 0.05
"""In natural logarithms: the range of sizes, and the standard deviations of the stain's strength and hue."""

_BLURRED = 0.25
_BLURS = 0.8, 1.0, 1.2, 1.4
"""The share of crops that are out of focus, and the sigmas of that in working pixels."""

_CLOUDS, _CLOUD_HUE = 0.15, 0.2
_NOISE = 0.08
"""The standard deviations of an uneven background, its hue, and noise, over that of the input."""

_CLOUD_SIGMA = 6.4
"""In working pixels: the blur that makes that background from noise, in clouds wider than cells."""


class Marks(NamedTuple):
    """One expert's `dots` in a region, (n, 3) as in `Label`, and the `weight` to give them."""

    dots: np.ndarray
    weight: float


class Batch(NamedTuple):
    """What the outputs should be, and the `weight` of each. All are (crops, rows, columns)."""

    heat: np.ndarray
    density: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True, eq=False)
class Colours:
    """The input's `whitening` (channels, channels), and its standard deviation, `spread`, before that."""

    whitening: np.ndarray
    spread: float


class Sampler:
    """Draws batches from `patches`, for the regions that have `marks`."""

    def __init__(
        self,
        patches: Sequence[Patch],
        marks: Sequence[Sequence[Marks]],
        colours: Colours,
        rng: np.random.Generator,
    ) -> None:
        self._rng, self._colours = rng, colours
        self._choices = [(p, p.located(one.dots)) for p in patches for one in marks[p.region]]
        weights = np.array([one.weight for p in patches for one in marks[p.region]])
        by_area = weights * [patch.area for patch, _ in self._choices]
        by_dots = weights * [dots[:, 2].sum() for _, dots in self._choices]
        self._cumulative = np.cumsum(by_area), np.cumsum(by_dots)
        channels = len(colours.whitening)
        self._noise = rng.standard_normal((channels, 2 * SIDE, 2 * SIDE), np.float32)
        clouds = blur(rng.standard_normal((4 * SIDE, 4 * SIDE), np.float32), _CLOUD_SIGMA)
        self._clouds = clouds / clouds.std()

    def draw(self, inputs: np.ndarray) -> Batch:
        """Fill `inputs` (crops, rows, columns, channels) with new crops, and return their targets."""
        rng = self._rng
        batch = Batch(*np.zeros((3, CROPS, SIDE // STRIDE, SIDE // STRIDE), np.float32))
        planes = np.empty((inputs.shape[-1], SIDE, SIDE), np.float32)
        for crop in range(CROPS):
            patch, dots, centre = self._place()
            turn = self._turn()
            _crop(
                patch.planes,
                patch.flags,
                centre,
                turn,
                rng.random() < _WITHOUT_MARGIN,
                planes,
                batch.weight[crop],
            )
            _targets(dots, centre, np.linalg.inv(turn), planes[-1], batch.heat[crop], batch.density[crop])
            self._vary(planes, inputs[crop])
        return batch

    def _place(self) -> tuple[Patch, np.ndarray, np.ndarray]:
        """A patch, one expert's dots on it, and the centre of a crop, which is between pixels."""
        rng = self._rng
        on_a_dot = rng.random() < _ON_A_DOT and self._cumulative[1][-1] > 0
        cumulative = self._cumulative[int(on_a_dot)]
        patch, dots = self._choices[np.searchsorted(cumulative, rng.random() * cumulative[-1], "right")]
        if on_a_dot:
            centre = dots[rng.integers(len(dots)), :2] + (rng.random(2) - 0.5) * 0.75 * SIDE
        else:
            centre = patch.centres[rng.integers(len(patch.centres))] + rng.random(2) * 4
        return patch, dots, np.floor(np.clip(centre, *patch.centre_range(SIDE))) + 0.5

    def _turn(self) -> np.ndarray:
        """A (2, 2) matrix from a crop's pixels to a patch's."""
        share, angle, flip, zoom, stretch = self._rng.random(5).tolist()
        if share < _UNTURNED:
            angle, zoom, stretch = math.floor(4 * angle) / 4, 0.5, 0.5
        down, across = (math.exp(_ZOOM * (2 * zoom - 1 + sign * (stretch - 0.5))) for sign in (1, -1))
        cos, sin, across = (
            math.cos(math.tau * angle),
            math.sin(math.tau * angle),
            math.copysign(across, flip - 0.5),
        )
        return np.array([[down * cos, -across * sin], [down * sin, across * cos]])

    def _vary(self, planes: np.ndarray, out: np.ndarray) -> None:
        """Change the focus, stain, background and noise of a crop's `planes`, and whiten them into `out`."""
        rng, channels, spread = self._rng, len(planes) - 1, self._colours.spread
        if rng.random() < _BLURRED:
            sigma, share = _BLURS[rng.integers(len(_BLURS))], rng.uniform(0.5, 1)
            for plane in planes[:-1]:
                plane += share * (blur(plane, sigma) - plane)
        gains = np.exp(rng.normal(0, _GAIN) + rng.normal(0, _HUE, channels))
        top, left = rng.integers(SIDE, size=2).tolist()
        clouds = self._clouds[3 * top : 3 * top + SIDE, 3 * left : 3 * left + SIDE]
        noise = self._noise[:, top : top + SIDE, left : left + SIDE]
        tint = spread * _CLOUDS * rng.normal() * (1 + _CLOUD_HUE * rng.normal(size=(channels, 1, 1)))
        noise_level = spread * _NOISE * max(rng.normal(), 0)
        planes[:-1] += (tint.astype(np.float32) * clouds + noise_level * noise) * planes[-1]
        _mix(planes, (self._colours.whitening * gains).astype(np.float32), out)


@compiled
def _crop(
    source: np.ndarray,
    flags: np.ndarray,
    centre: np.ndarray,
    turn: np.ndarray,
    without_margin: bool,
    planes: np.ndarray,
    weight: np.ndarray,
) -> None:
    """Interpolate `planes` from a patch's `source`, and set `weight` where its labels are known."""
    middle, needed = (SIDE - 1) / 2, (CORE | OWN) if without_margin else (CORE | SURE)
    planes[:] = 0
    for y in range(SIDE):
        for x in range(SIDE):
            row = centre[0] + turn[0, 0] * (y - middle) + turn[0, 1] * (x - middle)
            column = centre[1] + turn[1, 0] * (y - middle) + turn[1, 1] * (x - middle)
            if not (0 <= row < source.shape[0] - 1 and 0 <= column < source.shape[1] - 1):
                continue
            flag = flags[int(row + 0.5), int(column + 0.5)]
            if without_margin and not flag & OWN:
                continue
            top, left = int(row), int(column)
            down, across = np.float32(row - top), np.float32(column - left)
            for c in range(len(planes)):
                upper = source[top, left, c] + across * (source[top, left + 1, c] - source[top, left, c])
                lower = source[top + 1, left, c]
                lower += across * (source[top + 1, left + 1, c] - lower)
                planes[c, y, x] = upper + down * (lower - upper)
            if flag & needed == needed and min(y, x, SIDE - 1 - y, SIDE - 1 - x) >= _RIM * STRIDE:
                weight[y // STRIDE, x // STRIDE] = 1


@compiled
def _targets(
    dots: np.ndarray,
    centre: np.ndarray,
    turn: np.ndarray,
    cover: np.ndarray,
    heat: np.ndarray,
    density: np.ndarray,
) -> None:
    """Draw a Gaussian for each dot. One that the tissue's edge cuts keeps its whole density inside."""
    side, radius = len(heat), 3
    bump = np.empty((2 * radius + 1, 2 * radius + 1))
    for dot in dots:
        down, across = dot[0] - centre[0], dot[1] - centre[1]
        row = (turn[0, 0] * down + turn[0, 1] * across) / STRIDE + (side - 1) / 2
        column = (turn[1, 0] * down + turn[1, 1] * across) / STRIDE + (side - 1) / 2
        if not (-radius < row < side + radius and -radius < column < side + radius):
            continue
        top, left = round(row) - radius, round(column) - radius
        for i, j in np.ndindex(bump.shape):
            y, x = min(max(top + i, 0), side - 1) * STRIDE, min(max(left + j, 0), side - 1) * STRIDE
            seen = cover[y, x] + cover[y + 1, x] + cover[y, x + 1] + cover[y + 1, x + 1] > 0
            bump[i, j] = seen * math.exp(-((top + i - row) ** 2 + (left + j - column) ** 2) / 2)
        whole = math.tau / max(bump.sum(), 1)
        for i, j in np.ndindex(bump.shape):
            if 0 <= top + i < side and 0 <= left + j < side:
                heat[top + i, left + j] = max(heat[top + i, left + j], dot[2] * bump[i, j])
                density[top + i, left + j] += dot[2] * whole * bump[i, j]


@compiled
def _mix(planes: np.ndarray, mix: np.ndarray, out: np.ndarray) -> None:
    """Multiply the colours of `planes` by the matrix `mix` into `out`, and copy their cover."""
    channels, line = len(mix), np.empty(SIDE, np.float32)
    for y in range(SIDE):
        for c in range(channels + 1):
            for x in range(SIDE):
                line[x] = planes[c, y, x] if c == channels else 0
            for other in range(channels if c < channels else 0):
                for x in range(SIDE):
                    line[x] += mix[c, other] * planes[other, y, x]
            for x in range(SIDE):
                out[y, x, c] = line[x]
