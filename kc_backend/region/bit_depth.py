"""The values that may stand for full intensity. Files do not say reliably how many of their bits are used."""

FULL_SCALES = (1.0, 255.0, 1023.0, 4095.0, 16383.0, 65535.0)
"""Floats scaled to 1, and the 8, 10, 12, 14 and 16 bits that cameras deliver."""

_RARE = (1023.0, 16383.0)
_USUAL_IN_16_BITS = (4095.0, 65535.0)
_POSSIBLE = {"uint8": FULL_SCALES[1:2], "uint16": FULL_SCALES[1:], "float32": FULL_SCALES}


def full_scales(pixel_type: str, highest: float) -> tuple[float, ...]:
    """The full scales that pixels of this type may have if they reach `highest`, least first.

    >>> full_scales("uint16", 3000), full_scales("float32", 1e6)
    ((4095.0, 16383.0, 65535.0), (1000000.0,))
    """
    return tuple(scale for scale in _POSSIBLE[pixel_type] if scale >= highest) or (highest,)


def usual_full_scale(highest: float) -> float:
    """The least of the common full scales that holds `highest`, for when nothing but the pixels can tell.

    10 and 14 bits are passed over: a pale image of 12 or 16 bits is more likely than either.

    >>> usual_full_scale(900)
    4095.0
    """
    return next((scale for scale in FULL_SCALES if scale >= highest and scale not in _RARE), highest)


def full_scale_in_16_bits(highest: float) -> int:
    """The full scale of a 16-bit plane whose largest value is `highest`, for when nothing else can tell.

    It is 12 or 16 bits, unless the values reach the top half of 8, 10 or 14 bits and go no further: below
    that, a pale image of the usual depths is more likely.

    >>> [full_scale_in_16_bits(highest) for highest in (300, 900, 3000, 5000, 14000, 20000)]
    [4095, 1023, 4095, 65535, 16383, 65535]
    """
    possible = full_scales("uint16", highest)
    return int(next(scale for scale in possible if scale in _USUAL_IN_16_BITS or highest > scale / 2))
