import numpy as np

from kc_backend.validation.matching import Detection
from kc_backend.validation.outcomes import EXTRA, FOUND, MISSED, Outcomes


def test_found_missed_and_extra_cells_are_told_apart_in_oblong_pixels():
    marks, dots = np.array([[10, 10, 1.0], [20, 20, 0.9], [50, 50, 0.8]]), np.array([[10.0, 20], [90, 90]])
    outcomes = Outcomes.of(marks, dots, (10, 20))
    assert outcomes.kinds.tolist() == [FOUND, EXTRA, EXTRA, MISSED]
    assert outcomes.places[-1].tolist() == [90, 90]
    assert outcomes.detection == Detection(found=1, missed=1, extra=2)


def test_a_region_may_have_neither_marks_nor_dots():
    assert Outcomes.of(np.zeros((0, 3)), np.zeros((0, 2)), (9, 9)).detection == Detection(0, 0, 0)
