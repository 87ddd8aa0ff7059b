"""The arithmetic of the network, against NumPy, SciPy and finite differences."""

import numpy as np
import pytest
from scipy import signal

from kc_backend.methods.detector import network as module
from kc_backend.methods.detector.batches import CROPS, Batch
from kc_backend.methods.detector.detection import softplus
from kc_backend.methods.detector.inference import Inference
from kc_backend.methods.detector.learning import loss_gradient
from kc_backend.methods.detector.matrices import Matrix, product, set_product
from kc_backend.methods.detector.network import HEAT, REACH, STRIDE, Activations, Network
from kc_backend.methods.detector.peaks import find_peaks


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def network(rng):
    network = Network.random(2, rng)
    network.weights[-1][:] = rng.normal(size=network.weights[-1].shape)
    for bias in network.biases[:5]:
        bias[:] = rng.normal(0, 0.1, bias.shape)
    return network


def outputs(network, image):
    work = Activations((1, *image.shape))
    work.input[:] = image
    return work.forward(network)[0]


@pytest.mark.parametrize(("rows", "depth", "columns"), [(1, 1, 16), (13, 300, 48), (64, 17, 32)])
def test_products_are_numpys(rng, rows, depth, columns):
    left, right = (rng.standard_normal(shape, np.float32) for shape in ((depth, rows), (depth, columns)))
    factors, bias = (Matrix.of(left).transposed, Matrix.of(right)), rng.standard_normal(columns, np.float32)
    np.testing.assert_allclose(product(*factors), left.T @ right, atol=1e-4)
    out = np.full((rows + 1, columns), 7, np.float32)
    set_product(*factors, Matrix.of(out[:-1]), bias, 0)
    np.testing.assert_allclose(out[:-1], np.maximum(left.T @ right + bias, 0), atol=1e-4)
    assert (out[-1] == 7).all()


@pytest.mark.parametrize("shape", [(5, 16), (4, 10)])
def test_matrices_that_do_not_fit_are_refused(shape):
    with pytest.raises(ValueError, match="do not fit"):
        product(Matrix.of(np.ones((3, 4), np.float32)), Matrix.of(np.ones(shape, np.float32)))


def test_the_layers_are_plain_convolutions(network, rng):
    """This also pins what stored weights mean."""
    activations = [rng.standard_normal((16, 24, 2), np.float32)]

    def convolve(number, side, step=1, dilation=1, pad=0):
        kernel = np.zeros((dilation * (side - 1) + 1,) * 2 + (activations[-1].shape[2], 32))
        weights = network.weights[number].reshape(side, side, kernel.shape[2], -1)
        kernel[::dilation, ::dilation, :, : weights.shape[3]] = weights
        padded = np.pad(activations[-1], ((pad, pad), (pad, pad), (0, 0)))
        planes = [signal.correlate(padded, kernel[..., n], "valid") for n in range(weights.shape[3])]
        return np.concatenate(planes, axis=2)[::step, ::step] + network.biases[number]

    for arguments in (0, 4, 2, 1, 1), (1, 3, 1, 1, 1), (2, 2, 2), (3, 3, 1, 1, 1), (4, 3, 1, 2, 2):
        activations.append(np.maximum(convolve(*arguments), 0))
    spread = np.einsum("yxc,cijo->yixjo", activations[-1], network.weights[5].reshape(32, 2, 2, 16))
    activations.append(activations[2] + spread.reshape(activations[2].shape))
    activations.append(np.maximum(convolve(6, 3, pad=1), 0))
    np.testing.assert_allclose(outputs(network, activations[0]), convolve(7, 1)[..., :2], atol=1e-3)


def test_gradients_agree_with_finite_differences(network, rng):
    work = Activations((2, 24, 20, 2))
    work.input[:] = rng.normal(size=work.input.shape)
    slope = rng.standard_normal(work.forward(network).shape, np.float32)
    work.backward(network, -slope)  # Nothing may be left over from an earlier step.
    gradient = work.backward(network, slope)
    pairs = zip((*network.weights, *network.biases), (*gradient.weights, *gradient.biases), strict=True)
    moved = [(parameters, claimed) for parameters, claimed in pairs if claimed.any()]
    assert len(moved) == 2 * len(module.LAYERS) - 1  # The transposed layer has no bias.
    for parameters, claimed in moved:
        step, losses = 1e-3 * claimed / np.linalg.norm(claimed), []
        for change in (step, -2 * step, step):
            parameters += change
            losses.append((work.forward(network) * slope).sum(dtype=float))
        assert (losses[0] - losses[1]) / 2e-3 == pytest.approx(np.linalg.norm(claimed), rel=0.03)


def test_nothing_beyond_its_reach_changes_a_peak(network, rng):
    image = rng.standard_normal((2 * REACH + 24, 2 * REACH + 24, 2), np.float32)
    around = slice(REACH // STRIDE - 1, 1 - REACH // STRIDE)
    whole = outputs(network, image)[4:-4, 4:-4]
    np.testing.assert_array_equal(outputs(network, image[8:-8, 8:-8])[around, around], whole[around, around])


def test_the_loss_is_least_at_the_targets_and_ignores_unlabelled_pixels(rng):
    logits = rng.standard_normal((CROPS, 32, 32, 2), np.float32)
    heat, density = 1 / (1 + np.exp(-logits[..., HEAT])), softplus(logits[..., 1 - HEAT])
    weight = np.ones_like(heat)
    weight[:, :5] = 0
    batch = Batch(heat * weight, density * weight, weight)
    np.testing.assert_allclose(loss_gradient(logits, batch), 0, atol=1e-5)
    assert (np.sign(loss_gradient(logits + 1, batch)) == weight[..., None]).all()


def test_a_peak_is_placed_between_pixels_and_a_plateau_has_one():
    rows, columns = np.indices((12, 12))
    image = (3 - (rows - 4.25) ** 2 - (columns - 6.4) ** 2).astype(np.float32)
    np.testing.assert_allclose(find_peaks(image, 1, -4.0)[:, :2], [[3.25, 5.4]], atol=1e-4)
    assert len(find_peaks(np.minimum(image, 1), 1, -4.0)) == 1


@pytest.mark.parametrize("share", [0, 0.01, 1])
def test_counting_some_pixels_gives_the_outputs_of_training(network, rng, share):
    image, margin = rng.standard_normal((72, 88, 2), np.float32), REACH // STRIDE - 1
    wanted = np.pad(rng.random((36 - 2 * margin, 44 - 2 * margin)) < share, margin)
    expected = np.where(wanted, np.moveaxis(outputs(network, image), 2, 0), -np.inf)
    np.testing.assert_array_equal(Inference(image, wanted).outputs(network), expected)


def test_outputs_that_would_read_outside_the_image_are_refused():
    with pytest.raises(ValueError, match="outside the image"):
        Inference(np.zeros((64, 64, 2), np.float32), np.ones((32, 32), bool))
