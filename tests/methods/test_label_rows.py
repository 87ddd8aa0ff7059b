import numpy as np
import pytest

from kc_backend.errors import KCError
from kc_backend.methods.label_rows import label_rows, marked_cells
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Region


def example(*labels):
    return Example(Region(np.zeros((2, 2), np.uint8)), labels)


def test_each_expert_is_a_row_unless_without_confidence():
    examples = [example(Label(5), Label(7, confidence=0.5), Label(99, confidence=0)), example(Label(2.5))]
    rows = label_rows(examples, Settings())
    assert np.c_[rows.region, rows.count, rows.weight].tolist() == [[0, 5, 1], [0, 7, 0.5], [1, 2.5, 1]]
    assert not rows.bounded
    assert rows.of(np.array([False, True])).region.tolist() == [1]


@pytest.mark.parametrize(
    ("count", "bounds", "augment", "expected"),
    [
        (15, "two-smoothers", False, [[15, 0.6, 10, 20]]),
        (15, "two-smoothers", True, [[15, 0.6, 10, 20]]),
        (12, "two-smoothers", True, [[12, 0.6, 10, 20], [15, 0.6, 10, 20]]),
        (15, "two-outputs", True, [[10, 0.3, 10, 10], [20, 0.3, 20, 20]]),
        (12, "two-outputs", False, [[10, 0.2, 10, 10], [20, 0.2, 20, 20], [12, 0.2, 12, 12]]),
        (
            12,
            "two-outputs",
            True,
            [[10, 0.2, 10, 10], [20, 0.2, 20, 20], [12, 0.2, 12, 12], [15, 0.6, 15, 15]],
        ),
    ],
)
def test_bounds_and_their_midpoint(count, bounds, augment, expected):
    rows = label_rows([example(Label(count, (10, 20), 0.6))], Settings(bounds=bounds, augment=augment))
    np.testing.assert_allclose(np.c_[rows.count, rows.weight, rows.low, rows.high], expected)
    assert rows.bounded == (bounds == "two-smoothers")


def test_marked_cells_are_the_surest_experts_likely_dots():
    sure, unsure = np.array([[0, 1, 0.5], [1, 1, 0.2]]), np.array([[1.0, 0, 1]])
    labels = Label(1, confidence=0.3, dots=unsure), Label(0.7, confidence=0.8, dots=sure), Label(4)
    assert marked_cells(example(*labels)).tolist() == [[0, 1]]
    assert marked_cells(example(Label(4), Label(1, confidence=0, dots=unsure))) is None


@pytest.mark.parametrize(
    ("label", "message"),
    [
        (Label(-1), "negative"),
        (Label(float("nan")), "not finite"),
        (Label(5, (8, 2)), "low is above"),
        (Label(5, confidence=50), "confidence"),
        (Label(1, dots=np.array([[1, 1]])), "array of row"),
        (Label(1, dots=np.array([[1, 9, 1]])), "outside the image"),
        (Label(1, dots=np.array([[1, 1, 1.5]])), "probability outside"),
    ],
)
def test_an_impossible_label_is_named(label, message):
    with pytest.raises(KCError, match=f"region 2 .*{message}"):
        label_rows([example(Label(3)), example(label)], Settings())
