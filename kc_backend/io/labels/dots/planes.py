"""Which plane of a stack each dot is on, however its file numbers them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.images.picture import Picture
from kc_backend.io.labels.dots.saved import Attribute, Role, number_in

_AXIS_NAMES = {"t": "frame", "z": "slice", "c": "channel"}
_AXIS_ROLES = {"t": Role.FRAME, "z": Role.SLICE, "c": Role.CHANNEL}

_AXIS_ORDERS = ("tz", "tzc", "tcz")
"""The axes before y and x that napari may show: with channels as layers, as ImageJ saves, and as OME does."""

_NUMBERED_FROM_ONE = ("slice", "frame")
"""ImageJ's columns."""

_RENAME = "Name the column of slices 'Slice' and that of frames 'Frame', and number them from 1."


class Planes(NamedTuple):
    """Where dots are in a stack.

    Attributes
    ----------
    numbers
        (k, n) the plane of each dot, from 1, or 0 for any. There is a row for each way to read the file.
    others
        The attributes that had no part in this.
    """

    numbers: np.ndarray
    others: list[Attribute]


def with_named_axes(attributes: Sequence[Attribute], picture: Picture, path: Path) -> list[Attribute]:
    """The `attributes`, with stack positions and napari's axes turned into slices, frames and channels."""
    axes = [a for a in attributes if a.role is Role.AXIS]
    named = [a for a in attributes if a.role not in (Role.AXIS, Role.POSITION)]
    if axes and picture.planes > 1 and not any(a.role in (Role.SLICE, Role.FRAME) for a in named):
        order = _axis_order(axes, picture, path)
        axes = [replace(a, role=_AXIS_ROLES[letter], first=0) for a, letter in zip(axes, order, strict=True)]
    for source in (a for a in attributes if a.role is Role.POSITION):
        positions = np.nan_to_num(_whole_numbers(source, path)).astype(int).clip(0)
        channels = np.where(positions > 0, (positions - 1) % picture.stacked_channels + 1, 0)
        named.append(Attribute("slice", Role.PLANE, _texts(picture.plane_of(positions))))
        if picture.stacked_channels > 1:
            named.append(Attribute("channel", Role.CHANNEL, _texts(channels)))
    return named + axes


def planes_of_dots(attributes: Sequence[Attribute], count: int, picture: Picture, path: Path) -> Planes:
    """The planes of `count` dots. Their `attributes` come from `with_named_axes`."""
    numbers = np.zeros((1, count), int)
    if picture.planes == 1 or not count:
        return Planes(numbers, list(attributes))
    level, frame, plane = (_best(attributes, role) for role in (Role.SLICE, Role.FRAME, Role.PLANE))
    frames = picture.planes // picture.slices
    # ImageJ calls the planes of a plain stack slices, even if they are times.
    stride = 1 if level is None and frames == 1 else picture.slices
    readings = product(
        _indices(level, picture.slices if frame else picture.planes, path),
        _indices(frame, picture.planes // stride, path),
    )
    numbers = np.array(
        [
            np.broadcast_to(
                np.where(np.isnan(z) & np.isnan(t), 0, np.nan_to_num(t) * stride + np.nan_to_num(z) + 1),
                count,
            )
            for z, t in readings
        ]
    )
    if plane:
        own = _whole_numbers(plane, path)
        numbers = np.where(np.isnan(own), numbers, own)
    if (numbers > picture.planes).any():
        raise KCError(f"{path} has dots on a slice that the image lacks. Check that they match.")
    return Planes(numbers.astype(int), [a for a in attributes if a not in (level, frame, plane)])


def _best(attributes: Sequence[Attribute], role: Role) -> Attribute | None:
    """The attribute with this role whose numbering is the most certain."""
    found = [a for a in attributes if a.role is role and a.distinct]
    return min(
        found, key=lambda a: a.first is None and a.name.casefold() not in _NUMBERED_FROM_ONE, default=None
    )


def _indices(attribute: Attribute | None, size: int, path: Path) -> list[np.ndarray]:
    """Each way to read `attribute` as indices from 0 along an axis of this `size`. NaN means any."""
    if attribute is None:
        return [np.array(np.nan)]
    if len(attribute.distinct) == 1 and attribute.first is None and not attribute.distinct[0].isdecimal():
        return [np.array(np.nan)]  # A depth or a caption that all the dots share.
    numbers = _whole_numbers(attribute, path)
    lowest, highest, name = np.nanmin(numbers), np.nanmax(numbers), attribute.name.casefold()
    if attribute.first is None and np.isnan(numbers).any():
        raise KCError(f"{path} has dots whose {attribute.name} is empty. Fill it in, or delete their rows.")
    if attribute.first is not None:
        firsts = [attribute.first]
    elif name == "slice" and highest == 0:  # ImageJ's way to say that there is none.
        return [np.array(np.nan)]
    elif lowest == 0:
        firsts = [0]
    elif name in _NUMBERED_FROM_ONE or highest >= size:
        firsts = [1]
    elif lowest == highest:
        firsts = [0, 1]
    else:
        raise KCError(f"The {attribute.name} of the dots in {path} could count from 0 or from 1. {_RENAME}")
    if lowest < firsts[0]:
        raise KCError(f"{path} has dots on a slice that the image lacks. Check that they match.")
    return [numbers - first for first in firsts]


def _whole_numbers(attribute: Attribute, path: Path) -> np.ndarray:
    """The values as numbers, NaN where empty. napari's, which may lie between planes, are rounded."""
    known = {"": np.nan}
    for value in attribute.distinct:
        number = number_in(value)
        rounded = attribute.first == 0 or attribute.role is Role.AXIS
        if number is None or not np.isfinite(number) or not (rounded or number.is_integer()):
            raise KCError(f"The {attribute.name} '{value}' in {path} is not the number of a plane. {_RENAME}")
        known[value] = float(np.floor(number + 0.5))
    return np.array([known[value] for value in attribute.values], np.float64)


def _texts(numbers: np.ndarray) -> np.ndarray:
    return np.where(numbers > 0, numbers.astype(str), "").astype(object)


def _axis_order(axes: Sequence[Attribute], picture: Picture, path: Path) -> str:
    """The letter of each of napari's `axes`: the one order in which the dots fit the image."""
    sizes = {"t": picture.planes // picture.slices, "z": picture.slices, "c": picture.stacked_channels}
    highest = [np.nan_to_num(_whole_numbers(axis, path)).max(initial=0) for axis in axes]
    squeezed = ["".join(letter for letter in order if sizes[letter] > 1) for order in _AXIS_ORDERS]
    for orders in (squeezed, _AXIS_ORDERS):
        fitting = {
            order
            for order in orders
            if len(order) == len(axes)
            and all(top < sizes[letter] for top, letter in zip(highest, order, strict=True))
        }
        if fitting and (len(fitting) == 1 or not any(highest)):
            return min(fitting)
    shape = ", ".join(f"{size} {_AXIS_NAMES[letter]}s" for letter, size in sizes.items() if size > 1)
    raise KCError(
        f"The planes of the dots in {path} cannot be told from {' and '.join(a.name for a in axes)}, "
        f"for an image of {shape}. Check that they match. {_RENAME}"
    )
