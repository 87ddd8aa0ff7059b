"""Which regions are worth counting next."""

import numpy as np

_NOISE = 0.5
_MOST_TARGETS = 2000


def most_informative(labelled: np.ndarray, pool: np.ndarray, n: int) -> list[int]:
    """The indices of up to `n` rows of the (Q, T) `pool`, best first, given (D, T) `labelled` features.

    Counts are taken to vary smoothly with the features, as a Gaussian process. Each pick is the one that
    removes the most uncertainty from the whole pool, given those before it. That favours regions that are
    unlike the labelled ones and like many unlabelled ones, and passes over lone oddities and near repeats.
    """
    labelled = labelled[:: -(-len(labelled) // _MOST_TARGETS)]
    points = np.vstack([labelled, pool])
    points = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-9) / np.sqrt(points.shape[1])
    targets = np.arange(len(labelled), len(points), -(-len(pool) // _MOST_TARGETS))
    norms = (points**2).sum(axis=1)

    def covariance(rows: np.ndarray) -> np.ndarray:
        inner = points[rows] @ points.T
        return 1 + inner + np.exp(-(norms[rows, None] + norms - 2 * inner) / 2)

    known = np.arange(len(labelled))
    prior = covariance(known)
    explained = np.linalg.solve(np.linalg.cholesky(prior[:, known] + _NOISE * np.eye(len(known))), prior)
    between = covariance(targets) - explained[:, targets].T @ explained
    variance = 2 + norms - (explained**2).sum(axis=0)
    picks: list[int] = []
    for _ in range(min(n, len(pool))):
        gain = (between**2).sum(axis=0) / (variance + _NOISE)
        gain[: len(labelled)] = gain[picks] = -1
        pick = int(gain.argmax())
        row = (covariance(np.array([pick]))[0] - explained[:, pick] @ explained) / np.sqrt(
            variance[pick] + _NOISE
        )
        explained, variance = np.vstack([explained, row]), variance - row**2
        between -= np.outer(row[targets], row)
        picks.append(pick)
    return [pick - len(labelled) for pick in picks]
