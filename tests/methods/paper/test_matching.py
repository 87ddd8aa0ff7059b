import numpy as np
import pytest
from scipy import ndimage

from kc_backend.methods.paper import matching
from kc_backend.methods.paper.matching import match_objects


@pytest.mark.parametrize("shape", [(1, 70), (2, 64), (41, 130), (60, 7)])
def test_equals_looking_up_scipys_labels(shape, monkeypatch):
    monkeypatch.setattr(matching, "SNAP_RADIUS", 0)
    monkeypatch.setattr(matching, "_BITS_AT_ONCE", 10_000)
    rng = np.random.default_rng(0)
    image, mask = rng.integers(0, 256, (*shape, 3), dtype=np.uint8), rng.random(shape) < 0.9
    limits, dots = rng.integers(100, 256, (30, 3), dtype=np.uint8), rng.integers(0, shape, (40, 2))
    limits[7] = limits[3]
    found = match_objects(image, mask, limits, dots)
    for k, limit in enumerate(limits):
        labels, count = ndimage.label((image <= limit).all(axis=2) & mask, np.ones((3, 3)))
        true = len(set(labels[tuple(dots.T)]) - {0})
        assert (found.true[k], found.false[k], found.kept[k]) == (true, count - true, (labels > 0).sum())


@pytest.mark.parametrize("bright", [False, True])
@pytest.mark.parametrize(
    ("dots", "true"),
    [
        ([[11, 11]], 1),
        ([[11, 11], [12, 12]], 1),  # Two dots on one object.
        ([[11, 11], [31, 31]], 2),
        ([[11, 15.4]], 1),  # A click just beside the cell.
        ([[11, 17]], 0),
        ([[-20, 11], [11, 400]], 0),
        (np.zeros((0, 2)), 0),
    ],
)
def test_the_matching_rule(dots, true, bright):
    image = np.full((40, 40), 200, np.uint8)
    image[10:13, 10:13] = image[30:33, 30:33] = 20
    found = match_objects(~image if bright else image, None, np.uint8([[100]]), np.array(dots), bright)
    assert (found.true[0], found.false[0]) == (true, 2 - true)
