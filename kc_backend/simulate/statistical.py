"""The paper's statistical model as a simulator of features and counts."""

from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.paper.object_model import ObjectModel


class Simulated(NamedTuple):
    """Simulated regions.

    Attributes
    ----------
    objects : (regions, T) array
        The features.
    cells : (regions,) array
        The truth.
    counted : (regions,) array
        What an expert reports: the truth, plus a whole number uniform within ±noise. It may be negative.
    """

    objects: np.ndarray
    cells: np.ndarray
    counted: np.ndarray


def synthetic_model(thresholds: int) -> ObjectModel:
    """The model of the paper's synthetic experiments: alpha even from 0 to 1, and v and s rising with it.

    The numbers in the formulas for v and s are the paper's.

    Examples
    --------
    >>> model = synthetic_model(3)
    >>> model.alpha, model.v, model.s
    (array([0. , 0.5, 1. ]), array([ 0.,  8., 11.]), array([ 1., 15., 20.]))
    """
    if thresholds < 2:
        raise KCError("Alpha cannot run from 0 to 1 in one step. Give at least 2 thresholds.")
    alpha = np.linspace(0, 1, thresholds)
    v = np.rint(24 / (1 + np.exp(-3 * alpha)) - 12)
    s = np.rint(1 + 40 / (1 + np.exp(-3.5 * alpha)) - 20)
    return ObjectModel(alpha, v, s)


def simulate_objects(
    model: ObjectModel, regions: int, *, most_cells: int = 200, noise: int = 0, seed: int = 0
) -> Simulated:
    """Draw regions from `model`, with cells uniform from 0 to `most_cells`, and F uniform from v to s.

    The same `seed` gives the same objects and cells at any `noise`.

    Examples
    --------
    >>> objects, cells, counted = simulate_objects(synthetic_model(5), 100, noise=3)
    >>> objects.shape, int(abs(counted - cells).max())
    ((100, 5), 3)
    """
    if min(regions, most_cells, noise) < 0:
        raise KCError("The regions, cells and noise cannot be negative. Give whole numbers from 0 up.")
    rng = np.random.default_rng(seed)
    cells = rng.integers(0, most_cells, regions, endpoint=True)
    others = rng.integers(
        model.v.astype(int), model.s.astype(int), (regions, len(model.alpha)), endpoint=True
    )
    objects = np.maximum(np.rint(model.alpha * cells[:, None]).astype(int) + others, 0)
    return Simulated(objects, cells, cells + rng.integers(-noise, noise, regions, endpoint=True))
