"""Choosing the kernel's width by leaving rows out."""

from collections.abc import Callable

import numpy as np

from kc_backend.smoother.distances import Neighbours, blocks, kernel_weights, less_nearest

_OCTAVES = 22
"""How many factors of 2 the grid of widths spans, with two widths in each. A judgement."""

_WIDEST = 128
"""The greatest width tried, per feature. A judgement: a typical squared distance is 2 per feature."""

_CACHED_DISTANCES = 1 << 15
"""Distances worked on at once: 256 kB, to stay in the processor's cache. A judgement."""

_PRIOR_SD = 0.25
"""The prior standard deviation of log(eta_d / eta). A judgement."""

_LARGEST_LOG_FACTOR, _ITERATIONS = 3.0, 25
"""The bound on log(eta_d / eta), and the most steps in which it is optimised. Judgements."""

_TIE = 1e-9
"""Errors within this share of the largest are equal. A judgement of rounding error."""


def _mean_absolute(estimates: np.ndarray, counts: np.ndarray, share: np.ndarray) -> np.ndarray:
    return np.abs(estimates - counts) @ share


def _root_mean_square(estimates: np.ndarray, counts: np.ndarray, share: np.ndarray) -> np.ndarray:
    return np.sqrt((estimates - counts) ** 2 @ share)


def _largest(estimates: np.ndarray, counts: np.ndarray, share: np.ndarray) -> np.ndarray:
    return np.abs(estimates - counts)[:, share > 0].max(axis=1)


def _unexplained(estimates: np.ndarray, counts: np.ndarray, share: np.ndarray) -> np.ndarray:
    """1 - R² of the line through estimates and counts.

    A falling line explains nothing: the mean of the other counts falls exactly as the one left out rises,
    and would otherwise score a perfect R².
    """
    x, y = estimates - (estimates @ share)[:, None], counts - counts @ share
    spread = (x**2 @ share) * (y**2 @ share)
    rising = np.maximum((x * y) @ share, 0)
    return 1 - np.divide(rising**2, spread, out=np.zeros_like(spread), where=spread > 0)


LOSSES: dict[str, Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]] = {
    "l1": _mean_absolute,
    "l2": _root_mean_square,
    "linf": _largest,
    "r2": _unexplained,
}
"""From (E, D) estimates, (D,) counts and (D,) weights that sum to 1, to (E,) errors."""


def eta_grid(features: int) -> np.ndarray:
    """The widths to try, rising by factors of √2 from nearly the nearest neighbour to nearly the mean."""
    return _WIDEST * features * 2.0 ** (np.arange(1 - 2 * _OCTAVES, 1) / 2)


def held_out_estimates(neighbours: Neighbours, counts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(E, D, K) each row's estimate from the other groups, at each width of `eta_grid`, for (D, K) `counts`.

    Halving the width squares the kernel, so only the two widest need an exponential.
    """
    etas = eta_grid(neighbours.feature_count)
    outputs = np.ascontiguousarray(np.column_stack([counts * weights[:, None], weights]).T)
    sums = np.empty((len(etas), neighbours.size, len(outputs)))
    for rows, distances in neighbours.held_out():
        for part in blocks(len(distances), neighbours.size, _CACHED_DISTANCES):
            kernels = np.exp(less_nearest(distances[part], weights) * (-1 / etas[-2:, None, None]))
            for top in range(len(etas), 0, -2):
                sums[top - 2 : top, rows][:, part] = np.vecdot(kernels[:, :, None], outputs)
                kernels *= kernels
    return sums[..., :-1] / sums[..., -1:]


def best(errors: np.ndarray) -> int:
    """The index of the least error. Of several equal ones it is the middle one, as in the paper."""
    least = np.flatnonzero(errors <= errors.min() + _TIE * max(errors.max(), 1))
    return int(least[len(least) // 2])


def rule_of_thumb(distances: np.ndarray, features: int) -> np.ndarray:
    """(Q, 1) the paper's width for each query: twice its mean squared distance per feature."""
    return 2 * distances.mean(axis=1, keepdims=True, where=np.isfinite(distances)) / features


def width_factors(
    neighbours: Neighbours, counts: np.ndarray, weights: np.ndarray, eta: float, images: np.ndarray
) -> np.ndarray:
    """(D,) each row's own width divided by `eta`. Rows with the same number in (D,) `images` share one.

    This is the maximum a posteriori estimate, if held-out errors are normal and each log factor is normal
    about 0. So a width departs from the common one only as far as that lessens the other rows' errors.
    """
    from scipy.optimize import minimize

    if not 0 < eta < np.inf or np.ptp(counts) == 0:
        return np.ones(len(counts))
    share, size = weights / weights.sum(), int(images.max()) + 1
    floor = 1e-6 * counts.var()  # Keeps the logarithm finite when the fit is perfect.

    def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
        error, gradient = floor, np.zeros(len(counts))
        for rows, distances in neighbours.held_out():
            distances *= np.exp(-logs[images])
            kernel = kernel_weights(distances, eta, weights)
            estimates = kernel @ counts
            residuals = estimates - counts[rows]
            error += share[rows] @ residuals**2
            kernel *= np.where(kernel > 0, distances, 0) * (counts - estimates[:, None])
            gradient += (share[rows] * residuals) @ kernel
        return (
            (size * np.log(error) + logs @ logs / _PRIOR_SD**2) / 2,
            size * np.bincount(images, gradient) / (eta * error) + logs / _PRIOR_SD**2,
        )

    limits = [(-_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR)] * size
    found = minimize(
        cost, np.zeros(size), jac=True, method="L-BFGS-B", bounds=limits, options={"maxiter": _ITERATIONS}
    )
    return np.exp(found.x[images])
