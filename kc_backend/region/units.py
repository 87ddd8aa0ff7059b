"""Length units, and what counts as a calibration."""

import math
from typing import NamedTuple

MICRONS = {"nm": 1e-3, "micron": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25400.0}
"""The size of each unit in µm, under the name that results use."""

COARSEST_PIXEL = 80.0
"""In µm. Coarser pixels in inches, cm or m are a screen or print setting, not a calibration.

A judgement: just under the 84.7 µm of 300 dpi.
"""

_PREFIXES = {"nm": "nano", "micron": "micro", "mm": "milli", "cm": "centi", "m": ""}

_SPELLINGS = {
    **{f"{prefix}{metre}": unit for unit, prefix in _PREFIXES.items() for metre in ("meter", "metre")},
    **dict.fromkeys(("um", "μm", "\\u00b5m", "\\u03bcm", "âμm", "μ", "mum", "mikron"), "micron"),
    **dict.fromkeys(("in", "inche", '"'), "inch"),
}
"""Other names of the units, as `unit_name` folds them. Some are µm escaped or wrongly decoded."""

_RARE_MICRONS = {
    **dict.fromkeys(("å", "\\u00c5", "angstrom", "ångström"), 1e-4),
    **{"pm": 1e-6, "dm": 1e5, "km": 1e9, "thou": 25.4, "mil": 25.4, "ft": 304800.0},
}
"""The size in µm of units that are understood, but reported as microns."""


class Calibration(NamedTuple):
    """An image's scale.

    Attributes
    ----------
    pixel_size
        (height, width) in µm; None if the unit is no length, or the size is a screen or print resolution.
    unit
        The key of `MICRONS` to report areas in.
    """

    pixel_size: tuple[float, float] | None
    unit: str


def unit_name(text: str) -> str:
    """A unit as results spell it, such as "micron" for "µm" or "Microns"."""
    name = text.strip().casefold().removesuffix("s")
    return _SPELLINGS.get(name, name)


def calibration(width: float, height: float, unit_text: str) -> Calibration:
    """Interpret the pixel `width` and `height` that an image states, in `unit_text`.

    Examples
    --------
    >>> calibration(500, 250, "nanometers")
    Calibration(pixel_size=(0.25, 0.5), unit='nm')
    >>> calibration(1 / 72, 1 / 72, "inch")
    Calibration(pixel_size=None, unit='micron')
    """
    name = unit_name(unit_text)
    scale = MICRONS.get(name) or _RARE_MICRONS.get(name, math.nan)
    size = (height * scale, width * scale)
    from_dpi = name in ("inch", "cm", "m") and max(size) > COARSEST_PIXEL
    if from_dpi or not all(math.isfinite(side) and side > 0 for side in size):
        return Calibration(None, "micron")
    return Calibration(size, name if name in MICRONS else "micron")
