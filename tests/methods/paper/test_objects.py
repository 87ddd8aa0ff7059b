import numpy as np
import pytest
import skimage.data
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from kc_backend.errors import KCError
from kc_backend.methods.paper import objects
from kc_backend.methods.paper.objects import count_in_bands, count_objects, pixel_limits

HALF = [[0.5, 0.5, 0.5]]
WIDTHS = [1, 2, 3, 63, 64, 65, 127, 128, 129, 191]


def labelled(kept):
    return ndimage.label(kept, np.ones((3, 3)))[1]


def by_scipy(intensities, thresholds, mask=True):
    return [labelled((np.atleast_3d(intensities) <= t).all(axis=2) & mask) for t in thresholds]


def dark(kept):
    return np.where(kept, 0, 255).astype(np.uint8)


@pytest.fixture
def small_bands(monkeypatch):
    """Seams everywhere, after odd and even numbers of rows, and three threads."""
    monkeypatch.setattr(objects, "_BITS_AT_ONCE", 1)
    monkeypatch.setattr(objects, "_BAND_PIXELS", 2100)
    monkeypatch.setattr(objects, "_LEAST_WORK_FOR_THREADS", 0)
    monkeypatch.setenv("KC_THREADS", "3")


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    rows=st.integers(1, 70),
    columns=st.sampled_from(WIDTHS) | st.integers(1, 200),
    channels=st.sampled_from([(), (3,)]),
    dtype=st.sampled_from([np.uint8, np.uint16, np.float32, np.float64]),
    masked=st.sampled_from([None, 0.3, 0.9]),
    seed=st.integers(0, 999),
)
def test_equals_scipy(rows, columns, channels, dtype, masked, seed):
    rng = np.random.default_rng(seed)
    top = np.iinfo(dtype).max if np.issubdtype(dtype, np.integer) else 1
    image = (rng.random((rows, columns, *channels)) * top).astype(dtype)
    thresholds = np.vstack([rng.random((5, 3)) ** 0.4, [0, 0, 0], [1, 1, 1]])
    mask = None if masked is None else rng.random((rows, columns)) < masked
    expected = by_scipy(image / top, thresholds, True if mask is None else mask)
    assert count_objects(image, thresholds, mask).tolist() == expected


@pytest.mark.parametrize("columns", WIDTHS)
@pytest.mark.parametrize("rows", [1, 2, 37])
def test_patterns(rows, columns, small_bands):
    y, x = np.mgrid[:rows, :columns]
    patterns = {
        "empty": y < 0,
        "full": y >= 0,
        "checkerboard": (y + x) % 2 == 0,
        "most objects possible": (y % 2 == 0) & (x % 2 == 0),
        "dots on the lower rows": (y % 2 == 1) & (x % 2 == 1),
        "diagonals": (y + x) % 3 == 0,
        "other diagonals": (y - x) % 4 == 0,
        "comb joined at the bottom": (x % 2 == 0) | (y == rows - 1),
        "rings": np.maximum(abs(y - rows // 2), abs(x - columns // 2)) % 2 == 0,
        "snake": (x % 2 == 0) | (y == np.where(x % 4 == 1, 0, rows - 1)),
    }
    for name, kept in patterns.items():
        assert count_objects(dark(kept), HALF)[0] == labelled(kept), name


@pytest.mark.parametrize("seed", range(5))
def test_objects_across_seams_count_once(seed, small_bands):
    rng = np.random.default_rng(seed)
    image = rng.integers(0, 256, (301, 90 + seed, 3), dtype=np.uint8)
    thresholds = np.linspace(0.55, 0.9, 8)[:, None].repeat(3, axis=1)
    mask = rng.random(image.shape[:2]) < 0.97
    assert count_objects(image, thresholds, mask).tolist() == by_scipy(image / 255, thresholds, mask)


def test_real_tissue_and_strided_views():
    image = skimage.data.immunohistochemistry()[::-1, 3::2]
    thresholds = np.linspace(0.1, 0.9, 9)[:, None] * [1, 0.9, 0.8]
    assert count_objects(image, thresholds).tolist() == by_scipy(image / 255, thresholds)


@pytest.mark.parametrize("as_type", [np.uint8, np.float32, np.float64])
def test_a_pixel_equal_to_the_threshold_is_kept(as_type):
    ramp = np.full((1, 512), 255, np.uint8)
    ramp[0, :510:2] = np.arange(255)
    image = ramp if as_type is np.uint8 else ramp.astype(as_type) / 255
    thresholds = np.arange(255)[:, None].repeat(3, axis=1) / 255
    assert count_objects(image, thresholds).tolist() == list(range(1, 256))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("channels", [(), (3,)])
def test_bright_objects_are_at_or_above_the_threshold(dtype, channels):
    rng = np.random.default_rng(1)
    values = rng.integers(0, 201, (40, 70, *channels))
    image, thresholds = values.astype(dtype), np.array([[0, 0, 0], [20, 90, 50], [130, 60, 7]]) / 200
    counts = count_in_bands(image, None, pixel_limits(thresholds, image, 200, bright=True), bright=True)
    assert counts.tolist() == by_scipy(-values / 200, -thresholds)


def test_nan_is_background_and_byte_order_does_not_matter():
    assert count_objects(np.array([[0, np.nan, 0]]), [[1, 1, 1]]).tolist() == [2]
    assert count_objects(np.array([[255, 65280, 255]], ">u2"), HALF).tolist() == [2]


def test_nothing_to_count():
    assert count_objects(np.zeros((0, 5, 3), np.uint8), HALF).tolist() == [0]
    assert count_objects(np.zeros((5, 0)), HALF).tolist() == [0]
    assert count_objects(np.zeros((5, 5), np.uint8), np.zeros((0, 3))).shape == (0,)


def test_a_mask_may_be_any_numbers():
    assert count_objects(np.zeros((1, 3), np.uint8), HALF, [[255, 0, 256]]).tolist() == [2]


@pytest.mark.parametrize(
    ("image", "thresholds", "mask", "message"),
    [
        (np.zeros((4, 4, 4), np.uint8), HALF, None, "shape"),
        (np.zeros((4, 4), np.int64), HALF, None, "int64"),
        (np.full((4, 4), 200.0), HALF, None, "above 1"),
        (np.zeros((4, 4), np.uint8), [0.5, 0.5, 0.5], None, r"\(T, 3\)"),
        (np.zeros((4, 4), np.uint8), [[128, 128, 128]], None, "255"),
        (np.zeros((4, 4), np.uint8), [[0.5, np.nan, 0.5]], None, "0 to 1"),
        (np.zeros((4, 4), np.uint8), [["a", "b", "c"]], None, "numbers"),
        (np.zeros((4, 4), np.uint8), HALF, np.ones((4, 5)), "mask"),
    ],
)
def test_bad_input(image, thresholds, mask, message):
    with pytest.raises(KCError, match=message):
        count_objects(image, thresholds, mask)
