"""Where KC Teach puts its boxes."""

import numpy as np
import pytest

from kc_backend.workflow.boxes import box_side, place_box

SIZE = (3000, 2000)
TISSUE = np.s_[30:270, 20:120]


def section(background):
    rng = np.random.default_rng(0)
    overview = rng.normal(background, 0.7, (300, 200))
    overview[TISSUE] = rng.normal(128, 20, (240, 100))
    overview[140:170, 55:85] = rng.normal(15, 20, (30, 30))  # A blot of ink.
    return overview


def placed(overview, n, side=200, allowed=None):
    boxes = []
    while len(boxes) < n and (box := place_box(overview, SIZE, side, boxes, allowed)):
        boxes.append(box)
    return np.array(boxes)


@pytest.mark.parametrize("background", [240, 5])
def test_twelve_lie_on_tissue_apart_and_all_over_it(background):
    boxes = placed(section(background), 12)
    corners = boxes[:, :2]
    assert ((corners >= (280, 180)) & (corners + 200 <= (2720, 1220))).all()
    apart = np.abs(corners[:, None] - corners).max(axis=2) + 999 * np.eye(12)
    assert apart.min() >= 200
    assert np.histogram(corners[:, 0] + 100, 4, (300, 2700))[0].min() >= 2
    assert np.abs(corners + 100 - (1550, 700)).max(axis=1).min() > 150


def test_they_keep_to_what_is_allowed_until_there_is_no_room():
    allowed = np.zeros((300, 200), bool)
    allowed[40:80, 30:70] = True
    boxes = placed(section(240), 30, allowed=allowed)
    assert 1 <= len(boxes) < 30
    assert ((boxes[:, :2] >= (380, 280)) & (boxes[:, :2] + boxes[:, 2:] <= (820, 720))).all()


def test_a_blank_image_gets_none_and_a_tiny_one_a_box_that_fits():
    assert place_box(np.full((300, 200), 255.0), SIZE, 200, []) is None
    assert box_side((40, 900), None, None) == 40
