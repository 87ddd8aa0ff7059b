"""Bringing the pixels inside a mask to another pixel size, as float32 planes."""

import math
from typing import NamedTuple

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.region.bits import WORD, Bits
from kc_backend.region.vectors import (
    LANES,
    kept,
    load,
    load_four,
    load_short,
    load_three,
    repeated,
    store,
    store_four,
)
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.masks import with_channels

_READ_PIXELS = 1 << 21
"""No more than about so many of the tissue's pixels are read at a time by each thread. A limit on memory."""

_NARROWEST_GAP = 256
"""In pixels. A wider gap in the tissue is not even read. A judgement: about the side of a slide's tiles."""

_NO_MASK = np.zeros((0, 0), bool)


class Footprints(NamedTuple):
    """Along one axis, each of n output pixels' (n,) `first` source pixel, and (n, taps) `weights` from it."""

    first: np.ndarray
    weights: np.ndarray


def footprints(size: int, step: float, start: int, stop: int) -> Footprints:
    """Which of `size` source pixels make up output pixels `start` to `stop`, each `step` source pixels wide.

    A coarser grid averages by area; a finer one interpolates. Weights that fall outside the source are 0.
    """
    width = max(step, 1.0)
    begin = (np.arange(start, stop) + 0.5) * step - width / 2
    taps = min(size, int(step) if step == int(step) else math.ceil(width) + 1)
    first = np.clip(np.floor(begin), 0, size - taps).astype(np.int64)
    edges = first[:, None] + np.arange(taps)
    overlap = np.minimum(edges + 1, begin[:, None] + width) - np.maximum(edges, begin[:, None])
    return Footprints(first, (np.maximum(overlap, 0) / width).astype(np.float32))


def fill_rows(
    tissue: Tissue, step: float, across: Footprints, rows: range, out: np.ndarray, top: int
) -> None:
    """`resample` the tissue's support into these `rows`, each `step` pixels high, of `out` from `top` on."""
    height, width = tissue.pixels.shape[:2]
    most = max(1, int(_READ_PIXELS / (max(step, 1) * width)))
    for start in range(rows.start, rows.stop, most):
        first, weights = footprints(height, step, start, min(start + most, rows.stop))
        source, row = slice(int(first[0]), int(first[-1]) + weights.shape[1]), top + start - rows.start
        inside, runs = None, [slice(0, len(across.first))]
        if tissue.support is not None:
            # The rim is left out: next to paint, its pixels are a blend of paint and tissue.
            above = max(source.start - 1, 0)
            outside = ~Bits.of(tissue.support[above : source.stop + 1, :])
            inside = ~outside.dilated(1)[source.start - above : source.stop - above]
            runs = _runs_with_tissue(inside, across)
        done = 0
        for run in runs:
            left, right = (
                int(across.first[run.start]),
                int(across.first[run.stop - 1]) + across.weights.shape[1],
            )
            resample(
                with_channels(tissue.pixels[source, left:right]),
                _NO_MASK if inside is None else inside.mask(slice(left, right)),
                Footprints(first - source.start, weights),
                Footprints(across.first[run] - left, across.weights[run]),
                out,
                (row, run.start),
            )
            out[:, row : row + len(first), done : run.start], done = 0, run.stop
        out[:, row : row + len(first), done:] = 0


def _runs_with_tissue(inside: Bits, across: Footprints) -> list[slice]:
    """The output columns that any column of `inside` may reach, but for narrow gaps."""
    taps = across.weights.shape[1]
    spans: list[list[int]] = []
    for word in np.flatnonzero(np.bitwise_or.reduce(inside.words)).tolist():
        if not spans or word * WORD - spans[-1][1] > _NARROWEST_GAP + taps:
            spans.append([word * WORD - taps, 0])
        spans[-1][1] = (word + 1) * WORD - 1
    ends = np.searchsorted(across.first, np.array(spans, int), "right").reshape(-1, 2).tolist()
    return [slice(start, stop) for start, stop in ends if start < stop]


def resample(
    pixels: np.ndarray,
    mask: np.ndarray,
    rows: Footprints,
    columns: Footprints,
    out: np.ndarray,
    corner: tuple[int, int] = (0, 0),
) -> None:
    """Resample the masked `pixels` (rows, columns, channels) into `out` (channels + 1, rows, columns).

    They go to the part that starts at `corner`. The last plane of `out` gets the share of each of its pixels
    that is inside `mask`. An empty `mask` stands for one that is all set.
    """
    if (missing := LANES - pixels.shape[1]) > 0:
        pixels, mask = np.pad(pixels, [(0, 0), (0, missing), (0, 0)]), np.pad(mask, [(0, 0), (0, missing)])
    _resample(pixels, np.ascontiguousarray(mask), rows, columns, out, *corner)


@compiled
def _resample(
    pixels: np.ndarray,
    mask: np.ndarray,
    rows: Footprints,
    columns: Footprints,
    out: np.ndarray,
    top: int,
    left: int,
) -> None:
    count, (first, weights) = len(columns.first), columns
    tall, wide = np.empty(4 * pixels.shape[1], np.float32), np.zeros(4 * max(count, LANES), np.float32)
    planes, channels, at = np.empty((4, max(count, LANES)), np.float32), pixels.shape[2], np.uint64
    for y in range(len(rows.first)):
        _down(pixels, mask, rows.first[y], rows.weights[y], tall)
        for x in range(count):  # A pixel's red, green, blue and cover are one short vector.
            source = 4 * first[x]
            total = weights[x, 0] * load_short(tall, source)
            for k in range(1, weights.shape[1]):
                total += weights[x, at(k)] * load_short(tall, source + 4 * k)
            store(wide, 4 * x, total)
        for x in range(0, count, LANES):
            x = min(x, planes.shape[1] - LANES)
            red, green, blue, cover = load_four(wide, 4 * x)
            store(planes, x, red)
            store(planes, x + planes.shape[1], green)
            store(planes, x + 2 * planes.shape[1], blue)
            store(planes, x + 3 * planes.shape[1], cover)
        for c in range(channels + 1):
            plane = at(c if c < channels else 3)
            for x in range(count):
                out[c, at(top + y), at(left + x)] = planes[plane, x]


@compiled
def _down(pixels: np.ndarray, mask: np.ndarray, first: int, weights: np.ndarray, out: np.ndarray) -> None:
    """Sum the rows from `first` on by their `weights`, into `out` as red, green, blue and cover."""
    width, channels = pixels.shape[1:]
    for x in range(0, width, LANES):
        x = min(x, width - LANES)
        red = green = blue = cover = repeated(0)
        for k in range(len(weights)):
            at, weight = (first + k) * width + x, repeated(weights[k])
            if channels == 3:
                r, g, b = load_three(pixels, 3 * at)
            else:
                r = g = b = load(pixels, at)
            r, g, b = weight * r, weight * g, weight * b
            if len(mask):
                r, g, b, weight = (
                    kept(mask, at, r),
                    kept(mask, at, g),
                    kept(mask, at, b),
                    kept(mask, at, weight),
                )
            red, green, blue, cover = red + r, green + g, blue + b, cover + weight
        store_four(out, 4 * x, (red, green, blue, cover))
