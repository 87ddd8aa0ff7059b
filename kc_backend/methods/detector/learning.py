"""Fitting one network to marked cells, by gradient descent."""

from collections.abc import Iterator, Sequence

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.detector.batches import CROPS, SIDE, Batch, Colours, Sampler
from kc_backend.methods.detector.detection import softplus
from kc_backend.methods.detector.matrices import Matrix, product
from kc_backend.methods.detector.network import DENSITY, HEAT, Activations, Network
from kc_backend.methods.detector.patches import Patch

# Muon's rate is by trial on the sets of docs/accuracy.md. The rest are usual values, or set by judgement.
_RATE = 0.04
_ADAM_RATE = 0.01
_DECAY = 0.03
"""The greatest learning rates of Muon and of Adam, and the weights' decay for each unit of Muon's."""

_WARM_UP = 0.05
"""The share of the steps over which the rates rise. They then fall in a line to 0."""

_MOMENTUM, _SQUARE_MOMENTUM = 0.9, 0.99

_QUINTIC = np.float32(3.4445), np.float32(-4.7750), np.float32(2.0315)
_ITERATIONS = 5
"""Muon's polynomial, and how often it is applied."""

_BLOCK = 8
_BLOCK_WEIGHT = 4.0
"""The density's error is also summed over squares of so many output pixels, with this weight, so that it is
the number of cells that must be right where their places are in doubt."""

_LEAST_VARIANCE = 0.01
"""Whitening adds this share of the strongest colour's variance to all, so as not to amplify mere noise."""


def measure_colours(patches: Sequence[Patch]) -> Colours:
    """The whitening of the patches' channels (ZCA), by which a faint hue is learned as fast as a stain."""
    sample = np.concatenate([p.planes[p.centres[:, 0], p.centres[:, 1], :-1] for p in patches]).astype(float)
    covariance = np.einsum("ni,nj->ij", sample, sample) / len(sample) + 1e-8 * np.eye(sample.shape[1])
    variances, axes = np.linalg.eigh(covariance)
    whitening = axes / np.sqrt(variances + _LEAST_VARIANCE * variances.max()) @ axes.T
    return Colours(whitening, float(np.sqrt(variances.mean())))


class Learner:
    """A network that is being fitted over so many `steps`.

    Hidden weights move by Muon (Jordan et al. 2024), whose steps are orthogonal, so that no normalisation
    layers are needed. Biases and the last layer move by Adam (Kingma and Ba 2015).
    """

    def __init__(self, colours: Colours, steps: int, rng: np.random.Generator) -> None:
        channels = len(colours.whitening) + 1
        self.steps, self.done, self.rng, self._colours = steps, 0, rng, colours
        self._network = Network.random(channels, rng)
        self._work = Activations((CROPS, SIDE, SIDE, channels))
        self._momenta = [np.zeros_like(weights) for weights in self._network.weights[:-1]]
        self._mean, self._square = np.zeros((2, sum(array.size for array in _by_adam(self._network))))

    @property
    def network(self) -> Network:
        """The network as it is now, with the whitening folded into its first layer."""
        first, *weights = (array.copy() for array in self._network.weights)
        taps = first.reshape(-1, len(self._colours.whitening) + 1, first.shape[1])
        taps[:, :-1] = np.einsum("ci,tco->tio", self._colours.whitening, taps[:, :-1])
        return Network((first, *weights), tuple(array.copy() for array in self._network.biases))

    def learn(self, sampler: Sampler, until: int) -> Iterator[None]:
        """Take steps `until` that many are done, yielding after each."""
        while self.done < until:
            batch = sampler.draw(self._work.input)
            outputs = self._work.forward(self._network)
            self._update(self._work.backward(self._network, loss_gradient(outputs, batch)))
            yield

    def _update(self, gradient: Network) -> None:
        self.done += 1
        rate = min(self.done / (_WARM_UP * self.steps), 1 - (self.done - 1) / self.steps)
        for weights, slope, momentum in zip(
            self._network.weights, gradient.weights, self._momenta, strict=False
        ):
            momentum *= _MOMENTUM
            momentum += slope
            weights *= 1 - rate * _RATE * _DECAY
            weights -= rate * _RATE * _orthogonal(slope + _MOMENTUM * momentum)
        slopes = np.concatenate([array.ravel() for array in _by_adam(gradient)])
        self._mean += (1 - _MOMENTUM) * (slopes - self._mean)
        self._square += (1 - _SQUARE_MOMENTUM) * (slopes**2 - self._square)
        deviation = np.sqrt(self._square / (1 - _SQUARE_MOMENTUM**self.done)) + 1e-8
        step = rate * _ADAM_RATE / (1 - _MOMENTUM**self.done) * self._mean / deviation
        for array in _by_adam(self._network):
            array -= step[: array.size].reshape(array.shape)
            step = step[array.size :]


def _by_adam(network: Network) -> tuple[np.ndarray, ...]:
    return network.weights[-1], *network.biases


def _orthogonal(step: np.ndarray) -> np.ndarray:
    """`step` with its singular values brought near 1, but for those that are next to nothing."""
    matrix = Matrix.of(step)
    return product(matrix, Matrix.of(_inverse_root(product(matrix.transposed, matrix))))


@compiled
def _inverse_root(gram: np.ndarray) -> np.ndarray:
    """Roughly ``gram ** -0.5``, by Muon's Newton-Schulz iteration. LAPACK's threads would fight with ours."""
    norm, identity = np.float32(np.trace(gram) + 1e-20), np.eye(len(gram), dtype=np.float32)
    gram, root = gram / norm, identity / np.sqrt(norm)
    for _ in range(_ITERATIONS):
        factor = _QUINTIC[0] * identity + _QUINTIC[1] * gram + _QUINTIC[2] * _times(gram, gram)
        gram, root = _times(_times(factor, gram), factor), _times(root, factor)
    return root


@compiled
def _times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left @ right`` for small square matrices."""
    out = np.zeros_like(left)
    for i in range(len(left)):
        for k in range(len(left)):
            factor = left[i, k]
            for j in range(len(left)):
                out[i, j] += factor * right[k, j]
    return out


def loss_gradient(outputs: np.ndarray, batch: Batch) -> np.ndarray:
    """The gradient in `outputs` of the heat map's cross-entropy and the density's errors."""
    outputs = np.ascontiguousarray(outputs)
    gradient = 0.5 + 0.5 * np.tanh(outputs / 2)  # The logistic function.
    gradient[..., HEAT] = batch.weight * (gradient[..., HEAT] - batch.heat)
    error = batch.weight * (softplus(outputs[..., DENSITY]) - batch.density)
    squares = error.reshape(CROPS, -1, _BLOCK, error.shape[2] // _BLOCK, _BLOCK)
    in_squares = squares.sum(axis=2).mean(axis=3).repeat(_BLOCK, axis=1).repeat(_BLOCK, axis=2)
    gradient[..., DENSITY] = error + _BLOCK_WEIGHT * batch.weight * gradient[..., DENSITY] * in_squares
    return gradient
