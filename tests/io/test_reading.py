import pytest

from kc_backend.errors import KCError
from kc_backend.io.reading import Reading
from kc_backend.region.units import calibration


@pytest.mark.parametrize(
    "option",
    [
        {"pixel_size": 0},
        {"pixel_size": float("nan")},
        {"plane": 0},
        {"plane": "top"},
        {"channel": 0},
        {"encoding": "hex"},
    ],
)
def test_impossible_options(option):
    with pytest.raises(KCError, match=str(*option.values())):
        Reading(**option)


@pytest.mark.parametrize(
    ("size", "unit", "expected"),
    [
        *((0.5, unit, (0.5, "micron")) for unit in ("µm", "μm", "um", "Microns", "micrometre", "\\u00B5m")),
        (0.5, "mm", (500, "mm")),
        (1e-5, "inches", (0.254, "inch")),
        (5000, "Å", (0.5, "micron")),
    ],
)
def test_units(size, unit, expected):
    pixel_size, name = calibration(size, size, unit)
    assert (pixel_size, name) == (pytest.approx((expected[0],) * 2), expected[1])


@pytest.mark.parametrize(
    ("size", "unit"), [(1, "pixels"), (1, ""), (1 / 96, "inch"), (1 / 300, "inch"), (0.035, "cm"), (0, "um")]
)
def test_what_is_no_calibration(size, unit):
    assert calibration(size, size, unit)[0] is None
