"""Finding the peaks of a heat map."""

import numpy as np

from kc_backend.compiled import compiled


@compiled
def find_peaks(image: np.ndarray, margin: int, lowest: float) -> np.ndarray:
    """(n, 3) row, column and height of the maxima above `lowest`, counted from a `margin` that is left out.

    A parabola through each peak and its neighbours places it between pixels.
    """
    peaks, found = np.empty(((image.shape[0] + 1) // 2 * ((image.shape[1] + 1) // 2), 3)), 0
    for y in range(margin, image.shape[0] - margin):
        above, row, below = image[y - 1], image[y], image[y + 1]
        for x in range(margin, image.shape[1] - margin):
            height = row[x]
            if height <= lowest or height <= max(above[x - 1], above[x], above[x + 1], row[x - 1]):
                continue
            if height >= max(row[x + 1], below[x - 1], below[x], below[x + 1]):
                peaks[found, 0] = y - margin + _vertex(above[x], height, below[x])
                peaks[found, 1] = x - margin + _vertex(row[x - 1], height, row[x + 1])
                peaks[found, 2] = height
                found += 1
    return peaks[:found].copy()


@compiled
def _vertex(before: float, peak: float, after: float) -> float:
    """How far the top of a parabola through three neighbours is from the middle one; 0 at an edge."""
    return (after - before) / (2 * (2 * peak - before - after)) if min(before, after) > -np.inf else 0.0
