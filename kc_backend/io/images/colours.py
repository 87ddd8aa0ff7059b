"""From stored samples to grey or RGB in which low values look dark. Images open in Fiji pass here too."""

import numpy as np

from kc_backend.region.bit_depth import full_scale_in_16_bits, usual_full_scale
from kc_backend.region.region import PIXEL_TYPES

_RAMP_STEP = 24
"""The most, out of 255, that neighbouring entries of a smooth lookup table differ by. A judgement."""


def countable(pixels: np.ndarray) -> np.ndarray:
    """The same values in a type that a `Region` takes; black and white become 0 and 255."""
    if pixels.dtype == bool:
        return np.where(pixels, np.uint8(255), np.uint8(0))
    with np.errstate(over="ignore", invalid="ignore"):
        return pixels if pixels.dtype in PIXEL_TYPES else pixels.astype(np.float32)


def inverted(pixels: np.ndarray, highest: float = 0.0) -> np.ndarray:
    """The negative of `pixels`, which are part of a plane whose largest value is `highest`.

    Only 8 bits have a fixed white. Cameras often fill just 12 of 16 bits, and floats have any range, so
    those are taken from the full scale that suits `highest`.

    >>> inverted(np.uint8([0, 200])), inverted(np.uint16([0, 3000]), highest=3000)
    (array([255,  55], dtype=uint8), array([4095, 1095], dtype=uint16))
    >>> inverted(np.float32([0, 200]), highest=200)
    array([255.,  55.], dtype=float32)
    """
    if pixels.dtype == np.uint8:
        return ~pixels
    if pixels.dtype == np.uint16:
        return np.uint16(full_scale_in_16_bits(highest)) - pixels
    return np.float32(usual_full_scale(highest)) - pixels


def darkens(lut: np.ndarray) -> bool:
    """Whether a lookup table, (n, 3) uint8, runs from light to dark."""
    entries = lut[:: max(1, len(lut) // 256)][:255]
    return bool(np.diff(entries.sum(axis=1, dtype=int)).max(initial=0) <= 0)


def through_lut(pixels: np.ndarray, lut: np.ndarray, highest: float = 0.0) -> np.ndarray:
    """One channel as its lookup table, (n, 3) uint8, means it.

    A smooth ramp such as Green or Fire only tints the display, so the values stay as they are, or are
    `inverted` if the ramp runs from light to dark. Any other table on 8-bit pixels is a palette.

    >>> ramp = np.repeat(np.arange(256, dtype=np.uint8), 3).reshape(256, 3)
    >>> through_lut(np.uint8([[0, 5]]), ramp[::-1])
    array([[255, 250]], dtype=uint8)
    >>> through_lut(np.uint8([[1]]), np.uint8([[0, 0, 0], [120, 80, 40]]))
    array([[[120,  80,  40]]], dtype=uint8)
    """
    if pixels.dtype == np.uint8:
        table = np.zeros((256, 3), np.uint8)
        table[: len(lut)] = lut[:256]
        if (table == table[:, :1]).all():
            return table[:, 0][pixels]
        if not _is_ramp(table):
            return table.take(pixels, axis=0)
    return inverted(pixels, highest) if darkens(lut) else pixels


def _is_ramp(table: np.ndarray) -> bool:
    """Whether neighbouring entries are alike. The ends, which ImageJ's HiLo colours, are left out."""
    steps = np.abs(np.diff(table[1:255].astype(int), axis=0)).max(axis=1)
    return bool(steps.max() <= _RAMP_STEP and np.count_nonzero(steps) >= len(steps) / 2)


def on_white(pixels: np.ndarray) -> np.ndarray:
    """Grey or RGB with a last channel of opacity, laid on white as ImageJ does."""
    colour, alpha = pixels[..., :-1], pixels[..., -1:]
    white = _white(pixels)
    if (alpha != white).any():
        laid = white - (white - colour.astype(np.float32)) * (alpha / np.float32(white))
        colour = np.rint(laid).astype(pixels.dtype)
    return colour[..., 0] if colour.shape[-1] == 1 else _contiguous(colour)


def without_alpha(pixels: np.ndarray) -> np.ndarray:
    """Grey or RGB without the last channel."""
    return pixels[..., 0] if pixels.shape[-1] == 2 else _contiguous(pixels[..., :-1])


def from_cmyk(pixels: np.ndarray) -> np.ndarray:
    """RGB from the first four channels, which are inks. It rounds as ImageJ does, and applies no profile."""
    white = _white(pixels)
    inks, black = pixels[..., :3].astype(np.float32), pixels[..., 3:4].astype(np.float32)
    if pixels.dtype.kind == "f":
        return (1 - inks) * (1 - black)
    return (white - black - inks * (white + 1 - black) // (white + 1)).astype(pixels.dtype)


def from_ycbcr(pixels: np.ndarray) -> np.ndarray:
    """8-bit RGB from full-range YCbCr."""
    from PIL import Image

    return np.asarray(Image.frombytes("YCbCr", pixels.shape[1::-1], pixels.tobytes()).convert("RGB"))


def _contiguous(colour: np.ndarray) -> np.ndarray:
    """A contiguous copy, made channel by channel, which NumPy does several times faster."""
    result = np.empty(colour.shape, colour.dtype)
    for channel in range(colour.shape[-1]):
        result[..., channel] = colour[..., channel]
    return result


def _white(pixels: np.ndarray) -> float:
    return 1.0 if pixels.dtype.kind == "f" else float(np.iinfo(pixels.dtype).max)
