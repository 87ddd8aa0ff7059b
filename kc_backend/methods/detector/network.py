"""The learned filter: a small convolutional network with one coarser branch, as in a U-Net."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.detector.matrices import Matrix, add_product, product, set_product
from kc_backend.region.vectors import LANES

STRIDE = 2
"""The side of an output pixel, in working pixels."""

MULTIPLE = 4
"""The side of a pixel of the coarser branch. An input's sides are a multiple of it."""

REACH = 24
"""In working pixels: nothing further away affects an output pixel or the two next to it."""

HEAT, DENSITY = 0, 1
"""The outputs: the logit of the heat map, and the density before its softplus."""

_BORDER = 2
"""The pixels of zeros around each activation: the furthest that a layer looks."""

_FIRST_OUTPUT = -4.0
"""What the outputs start at. Most of an image is not a cell's centre."""


class Layer(NamedTuple):
    """A convolution from a `side` × `side` window to `channels` channels, with pixels `stride` wide.

    One with a `skip` is transposed: it spreads each pixel over its window, and adds the activation of that
    number. The input is activation 0.
    """

    side: int
    channels: int
    stride: int
    dilation: int = 1
    skip: int = 0


LAYERS = (
    Layer(4, 16, STRIDE),
    Layer(3, 16, STRIDE),
    Layer(2, 32, MULTIPLE),
    Layer(3, 32, MULTIPLE),
    Layer(3, 32, MULTIPLE, dilation=2),
    Layer(2, 16, STRIDE, skip=2),
    Layer(3, 16, STRIDE),
    Layer(1, LANES, STRIDE),
)
"""Stored weights belong to these layers. Only the first two channels of the last are used."""


def _shapes(channels: int) -> list[tuple[int, int]]:
    """The shape of each layer's weights, for an input of so many `channels`."""
    before = (channels, *(layer.channels for layer in LAYERS))
    return [
        (n, layer.side**2 * layer.channels) if layer.skip else (layer.side**2 * n, layer.channels)
        for n, layer in zip(before, LAYERS, strict=False)
    ]


@dataclass(frozen=True, eq=False)
class Network:
    """Each layer's float32 `weights` (inputs, outputs) and `biases` (outputs,); or their gradients."""

    weights: tuple[np.ndarray, ...]
    biases: tuple[np.ndarray, ...]

    @classmethod
    def random(cls, channels: int, rng: np.random.Generator) -> Self:
        """An untrained network for an input of so many `channels` (He et al. 2015)."""
        weights = [rng.normal(0, np.sqrt(2 / n), (n, m)).astype(np.float32) for n, m in _shapes(channels)]
        biases = [np.zeros(w.shape[1], np.float32) for w in weights]
        weights[-1][:], biases[-1][:] = 0, _FIRST_OUTPUT
        return cls(tuple(weights), tuple(biases))

    def check(self, channels: int) -> None:
        """Raise ValueError unless this is a whole network for an input of so many `channels`."""
        shapes, arrays = _shapes(channels), (*self.weights, *self.biases)
        whole = [array.shape for array in arrays] == [*shapes, *(shape[1:] for shape in shapes)]
        if not (whole and all(a.dtype == np.float32 and np.isfinite(a).all() for a in arrays)):
            raise ValueError("its network makes no sense")


class Activations:
    """Room for a network's work on a batch of images, of `shape` (images, rows, columns, channels).

    Fill in `input`, and call `forward`. It may be used again, but by one thread only.
    """

    def __init__(self, shape: tuple[int, int, int, int]) -> None:
        images, rows, columns, channels = shape
        sizes = [(1, channels), *((layer.stride, layer.channels) for layer in LAYERS)]
        self._arrays = [
            np.zeros((images, rows // stride + 2 * _BORDER, columns // stride + 2 * _BORDER, n), np.float32)
            for stride, n in sizes
        ]
        self._gradients: list[np.ndarray] = []
        self.input = _interior(self._arrays[0])
        self._matrices = []
        for layer, source, target, (before, _) in zip(
            LAYERS, self._arrays, self._arrays[1:], sizes, strict=False
        ):
            if layer.skip:
                pair = _windows(source), _windows(target, layer.side, before // layer.stride)
            else:
                pair = _windows(source, layer.side, layer.stride // before, layer.dilation), _windows(target)
            self._matrices.append(pair)

    def forward(self, network: Network) -> np.ndarray:
        """The outputs, (images, rows / STRIDE, columns / STRIDE, 2). They are valid until the next call."""
        for index, (layer, (source, target)) in enumerate(zip(LAYERS, self._matrices, strict=True)):
            weights = Matrix.of(network.weights[index])
            if layer.skip:
                self._arrays[index + 1][:] = self._arrays[layer.skip]
                add_product(source, weights, target)
            else:
                floor = -np.inf if layer is LAYERS[-1] else 0
                set_product(source, weights, target, network.biases[index], floor)
        return _interior(self._arrays[-1])[..., :2]

    def backward(self, network: Network, output_gradient: np.ndarray) -> Network:
        """The gradient of a loss in the parameters, from that in the outputs of the last `forward`."""
        gradients = self._gradients = self._gradients or [np.zeros_like(array) for array in self._arrays]
        for gradient in gradients[1:-1]:
            gradient.fill(0)
        _interior(gradients[-1])[..., :2] = output_gradient
        weights, biases = [], []
        for index, layer in reversed(list(enumerate(LAYERS))):
            (source, target), gradient = self._matrices[index], gradients[index + 1]
            bias = np.zeros_like(network.biases[index])
            if layer.skip:
                gradients[layer.skip] += gradient
            elif layer is LAYERS[-1]:
                bias[:2] = [output_gradient[..., output].sum() for output in (HEAT, DENSITY)]
            else:
                _through_relu(gradient.reshape(-1), self._arrays[index + 1].reshape(-1), bias)
            target = target._replace(values=gradient.reshape(-1))
            weights.append(product(source.transposed, target))
            biases.append(bias)
            if index:
                transposed = Matrix.of(np.ascontiguousarray(network.weights[index].T))
                add_product(target, transposed, source._replace(values=gradients[index].reshape(-1)))
        return Network(tuple(weights[::-1]), tuple(biases[::-1]))


def _interior(activation: np.ndarray) -> np.ndarray:
    return activation[:, _BORDER:-_BORDER, _BORDER:-_BORDER]


def _windows(activation: np.ndarray, side: int = 1, step: int = 1, dilation: int = 1) -> Matrix:
    """A row for each window of `activation`, one every `step` pixels, with all the values in it."""
    images, rows, columns, channels = activation.shape
    first = _BORDER - (dilation * (side - 1) + 1 - step) // 2
    down, across = (first + np.arange(0, size - 2 * _BORDER, step) for size in (rows, columns))
    corners = ((np.arange(images)[:, None] * rows + down) * columns * channels)[..., None] + across * channels
    taps = dilation * np.arange(side)
    within = (taps[:, None, None] * columns + taps[:, None]) * channels + np.arange(channels)
    return Matrix(activation.reshape(-1), corners.reshape(-1), within.reshape(-1))


@compiled
def _through_relu(gradient: np.ndarray, activation: np.ndarray, bias_gradient: np.ndarray) -> None:
    """Clear the flat `gradient` where `activation` is 0, and add the rest up by channel."""
    run, at = 8 * len(bias_gradient), np.uint64  # Several pixels at a time, so that the loop is vectorised.
    sums = np.zeros(run, np.float32)
    for start in range(0, len(gradient), run):
        for i in range(min(run, len(gradient) - start)):
            value = gradient[at(start + i)] * np.float32(activation[at(start + i)] > 0)
            gradient[at(start + i)] = value
            sums[i] += value
    for i in range(run):
        bias_gradient[i % len(bias_gradient)] += sums[i]
