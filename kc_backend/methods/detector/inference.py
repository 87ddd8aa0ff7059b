"""Running a network for some of its output pixels only, as counting does.

It gives the very numbers of `Activations.forward`, but spends nothing on glass, on the far side of a margin,
or on keeping each layer for a backward pass.
"""

import math
from functools import lru_cache

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.detector.matrices import Matrix, add_product, set_product
from kc_backend.methods.detector.network import LAYERS, Layer, Network
from kc_backend.tissue.masks import dilate

_LAST_CHANNELS = LAYERS[-1].channels


class Inference:
    """The work for the `wanted` (rows / STRIDE, columns / STRIDE) outputs of a (rows, columns, n) `image`.

    All that they depend on must lie inside the image, as it does for those beyond a margin of `REACH`.
    """

    def __init__(self, image: np.ndarray, wanted: np.ndarray) -> None:
        self._shape, (rows, columns, _) = wanted.shape, image.shape
        shapes = [image.shape, *((rows // n.stride, columns // n.stride, n.channels) for n in LAYERS)]
        # A layer reads one part and writes the other, unless its result must wait for a skip.
        room = np.empty((3, max(math.prod(shape) for shape in shapes[1:])), np.float32)
        skipped, source = {layer.skip for layer in LAYERS}, image.reshape(-1)
        self._matrices = []
        for number, (layer, needed) in enumerate(zip(LAYERS, _needed(wanted), strict=True), 1):
            target = room[2 if layer.skip or number in skipped else number % 2]
            self._matrices.append(
                _matrices(layer, needed, source, shapes[number - 1], target, shapes[number])
            )
            source = target

    def outputs(self, network: Network) -> np.ndarray:
        """(2, rows / STRIDE, columns / STRIDE), with -inf where they were not wanted."""
        for index, (layer, (source, target)) in enumerate(zip(LAYERS, self._matrices, strict=True)):
            weights = Matrix.of(network.weights[index])
            if layer.skip:
                add_product(source, weights, target)
            else:
                set_product(
                    source, weights, target, network.biases[index], -np.inf if layer is LAYERS[-1] else 0
                )
        out = np.full((2, *self._shape), -np.inf, np.float32)
        _gather(target.values, target.rows, out.reshape(2, -1))
        return out


def _needed(wanted: np.ndarray) -> list[np.ndarray]:
    """For each layer, where it must work: at pixels of its result or, if it is transposed, of its input."""
    found: list[np.ndarray] = []
    for number in range(len(LAYERS) - 1, 0, -1):
        layer, ratio = LAYERS[number], LAYERS[number].stride // LAYERS[number - 1].stride
        if layer.skip:
            tall = wanted[::2] | wanted[1::2]
            wanted = tall[:, ::2] | tall[:, 1::2]
        found.append(wanted)
        if ratio > 1:
            wanted = np.repeat(np.repeat(wanted, ratio, 1), ratio, 0)
        elif not layer.skip and layer.side > 1:
            wanted = dilate(wanted, layer.dilation * (layer.side // 2))
    return [wanted, *found[::-1]]


def _matrices(
    layer: Layer,
    needed: np.ndarray,
    source: np.ndarray,
    source_shape: tuple[int, ...],
    target: np.ndarray,
    target_shape: tuple[int, ...],
) -> tuple[Matrix, Matrix]:
    """A layer's input and result, from flat arrays of those shapes, with a row for each `needed` pixel."""
    found: dict[tuple[int, int], np.ndarray] = {}

    def windows(values: np.ndarray, shape: tuple[int, ...], side: int, dilation: int = 1) -> Matrix:
        (rows, columns, channels), step = shape, shape[0] // len(needed)
        within = _window(columns, channels, side, step, dilation)
        if (step, channels) not in found:
            found[step, channels] = _corners(needed, step, channels)
        corners = found[step, channels]
        if (
            len(corners)
            and not 0 <= corners[0] + within[0] <= corners[-1] + within[-1] < rows * columns * channels
        ):
            raise ValueError("the outputs depend on what lies outside the image")
        return Matrix(values, corners, within)

    if layer.skip:
        return windows(source, source_shape, 1), windows(target, target_shape, layer.side)
    return windows(source, source_shape, layer.side, layer.dilation), windows(target, target_shape, 1)


@lru_cache(maxsize=256)
def _window(columns: int, channels: int, side: int, step: int, dilation: int) -> np.ndarray:
    """The offsets of a window's values, from the first of the `step` × `step` pixels in its middle."""
    taps = dilation * np.arange(side) - (dilation * (side - 1) + 1 - step) // 2
    return ((taps[:, None, None] * columns + taps[:, None]) * channels + np.arange(channels)).ravel()


@compiled
def _corners(needed: np.ndarray, step: int, channels: int) -> np.ndarray:
    """Where each `needed` pixel starts in a flat image that is `step` times as fine."""
    corners, n, across = np.empty(needed.size + 1, np.int64), np.uint64(0), step * channels
    for y in range(needed.shape[0]):
        start = y * needed.shape[1] * step * across
        for x in range(needed.shape[1]):
            corners[n] = start + x * across
            n += np.uint64(needed[y, x])
    return corners[:n]


@compiled
def _gather(values: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    """Copy the last layer's first two channels, at the pixels with these `starts`, to (2, pixels) `out`."""
    for start in starts:
        pixel = np.uint64(start) // np.uint64(_LAST_CHANNELS)
        out[0, pixel], out[1, pixel] = values[np.uint64(start)], values[np.uint64(start + 1)]
