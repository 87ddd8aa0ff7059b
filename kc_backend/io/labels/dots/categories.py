"""Whether an attribute sorts dots into kinds, or only numbers or measures them."""

import re

import numpy as np

from kc_backend.io.labels.dots.roles import all_numbers, is_missing
from kc_backend.io.labels.dots.saved import PLANE_ROLES, Attribute, Role, number_in

_SERIAL = re.compile(r"\b(?=[a-f]*\d)[0-9a-f]{8,}(-[0-9a-f]{4,})*\b|\d+", re.IGNORECASE)
"""The part of a name that makes it unique: a UUID, a hash or a number."""

_CLOCK_TIME = re.compile(r"\d:\d\d:\d\d")

_LARGEST_CODE = 20
"""Whole numbers up to this, or no more than this many different ones, may stand for classes. A judgement."""

_FEW = 4
"""So few different fractions, or names, may be classes where more would not be. A judgement."""


def categories(attribute: Attribute) -> np.ndarray | None:
    """(n,) the kind of each dot according to `attribute`; None if it says nothing of their kinds.

    Examples
    --------
    >>> from kc_backend.io.labels.dots.roles import attribute
    >>> categories(attribute("morph", ["1", "2", "1"])).tolist()
    ['1', '2', '1']
    >>> categories(attribute("name", ["glia 1", "glia 2", "neuron 1"])).tolist()
    ['glia', 'glia', 'neuron']
    >>> categories(attribute("gfp", ["134", "201", "134"])) is None
    True
    """
    role = attribute.role
    if role in (Role.MEASUREMENT, Role.REGION):
        return None
    values = attribute.values
    if role in (Role.CLASS, Role.CATEGORY, Role.IMAGE, Role.EXPERT):
        return values
    if role is Role.NOTE:
        return values if all(values) and _mostly_repeats(values) else None
    if role is Role.IDENTIFIER and _are_identifiers(attribute):
        return None
    if all_numbers(attribute.distinct):
        return values if _are_codes(attribute) else None
    return _kinds_of_text(attribute)


def _are_identifiers(attribute: Attribute) -> bool:
    """Whether each value is unique, or they are row numbers, which may start again at any row."""
    given = attribute.values[attribute.values != ""]
    if len(attribute.distinct) == len(given) or not all_numbers(attribute.distinct):
        return len(attribute.distinct) == len(given)
    first = min(attribute.distinct, key=lambda value: number_in(value) or 0)
    return set(given[1:][given[1:] == given[:-1]]) <= {first}


def _mostly_repeats(values: np.ndarray) -> bool:
    return 2 * len(set(values)) <= len(values)


def _are_codes(attribute: Attribute) -> bool:
    """Whether numbers stand for classes or planes, rather than being measured or counted off."""
    values = attribute.values
    numbers = [number_in(value) or 0.0 for value in attribute.distinct if not is_missing(value)]
    whole, distinct = all(number.is_integer() for number in numbers), len(set(values))
    if whole and attribute.role in PLANE_ROLES:
        return True
    if whole and max(map(abs, numbers)) <= _LARGEST_CODE:
        # Row numbers with gaps in them are no codes; a single mark among empty cells is.
        given = np.count_nonzero(values != "")
        return bool(len(attribute.distinct) < given or given == 1 < len(values))
    in_blocks = np.count_nonzero(values[1:] != values[:-1]) == distinct - 1
    few = distinct <= (_LARGEST_CODE if whole else _FEW)
    complete = len(numbers) == distinct
    return _mostly_repeats(values) and bool(in_blocks or few) and (whole or complete)


def _kinds_of_text(attribute: Attribute) -> np.ndarray | None:
    """The values, or, where each dot has a name of its own, what is left of them without their numbers."""
    values, names = attribute.values, attribute.distinct
    if names and all(map(_CLOCK_TIME.search, names)):
        return None
    if len(names) < np.count_nonzero(values != "") or len(names) < 2:
        return values
    stems = {name: _SERIAL.sub("", name).strip(" _-#.:()") for name in names}
    if len(set(stems.values())) == len(names) > _FEW:
        return None
    return Attribute(
        attribute.name, Role.CATEGORY, np.array([stems.get(v, "") for v in values], object)
    ).values
