"""Nearest-neighbour distances, on patterns whose true mean is known."""

from functools import partial

import numpy as np
import pytest
from scipy.spatial import KDTree

from kc_backend.region import neighbours
from kc_backend.region.neighbours import nearest_neighbours
from kc_backend.region.raster import bands

SHAPE = 200, 200
ROWS, COLUMNS = np.indices(SHAPE)
RING = np.abs(np.hypot(ROWS - 100, COLUMNS - 100) - 65) < 30
WINDOWS = {"square": None, "ring": RING, "stripes": (ROWS + COLUMNS) % 70 < 55}


def poisson(rng):
    return rng.uniform(-50, 250, (rng.poisson(300), 2))


def regular(rng):
    lattice = np.indices((19, 19)).reshape(2, -1).T * 16 - 50 + rng.uniform(0, 16, 2)
    return lattice + rng.normal(0, 1.5, lattice.shape)


def inside(places, mask):
    pixel = np.rint(places).astype(int)
    within = ((pixel >= 0) & (pixel < SHAPE)).all(axis=1)
    return within if mask is None else within & mask[tuple(np.clip(pixel, 0, 199).T)]


@pytest.mark.parametrize("pattern", [poisson, regular])
@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("pixel", [(1, 1), (0.5, 1.5)])
def test_the_edge_does_not_bias_the_mean(pattern, window, pixel):
    rng, mask, found, true = np.random.default_rng(0), WINDOWS[window], [], []
    for _ in range(60):
        places = pattern(rng)
        seen, distances = inside(places, mask), KDTree(places * pixel).query(places * pixel, 2)[0][:, 1]
        measured = nearest_neighbours(places[seen], SHAPE, mask, pixel)
        known = ~np.isnan(measured.distances)
        assert measured.distances[known] == pytest.approx(distances[seen][known], abs=0.5)
        found.append(measured.mean)
        true.append(distances[seen].mean())
    assert np.mean(found) == pytest.approx(np.mean(true), rel=0.025)


def test_there_is_no_mean_where_the_edge_hides_most_neighbours():
    in_a_row = np.c_[np.full(9, 5), np.arange(9) * 20 + 10]
    assert nearest_neighbours(in_a_row, (11, 200), None, (1, 1)).mean is None
    assert nearest_neighbours(in_a_row[:1], SHAPE, None, (1, 1)).mean is None
    assert nearest_neighbours(in_a_row[:0], SHAPE, RING, (1, 1)).distances.shape == (0,)


def test_bands_change_nothing(monkeypatch):
    places = poisson(np.random.default_rng(1))
    places = places[inside(places, RING)]
    whole = nearest_neighbours(places, SHAPE, RING, (2, 1))
    monkeypatch.setattr(neighbours, "bands", partial(bands, pixels=600))
    np.testing.assert_equal(nearest_neighbours(places, SHAPE, RING, (2, 1)), whole)
