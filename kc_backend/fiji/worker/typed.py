"""Parsing what users type in Fiji's dialogs and macros."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.tables.numerals import possible_values
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Label

_RANGE = re.compile(r"(.*?\d)\s*(?:-|–|to)\s*(\d.*)")
_WHOLE_SETTINGS = ("seed", "threshold_count", "candidates")


def number(text: str, what: str) -> float:
    """A number with either decimal mark.

    >>> number("0,8", "confidence")
    0.8
    """
    values = set(possible_values(text).values())
    if len(values) != 1:
        cause = "could mean two numbers" if values else "is not a number"
        raise KCError(f"The {what} '{text}' {cause}. Type one such as 12 or 0.8, with no thousands mark.")
    return values.pop()


def whole_number(text: str | None, what: str) -> int | None:
    """A whole number, 0 or more; None for no text."""
    if not text:
        return None
    value = number(text, what)
    if value < 0 or not value.is_integer():
        raise KCError(f"The {what} cannot be '{text}'. Type a whole number, or leave it empty.")
    return int(value)


def pixel_size_from(text: str | None) -> float | None:
    """The side of a pixel in µm; None for no text. A mark is always a decimal one, as in 0.464 or 1,234.

    >>> pixel_size_from("1,234")
    1.234
    """
    if not text:
        return None
    size = min(possible_values(text).values(), key=abs, default=0.0)
    if not 0 < size < math.inf:
        raise KCError(f"The pixel size cannot be '{text}'. Type it in µm, such as 0.46, or leave it empty.")
    return size


def dots_from(text: str) -> np.ndarray:
    """(n, 3) the row, column and probability of each "x,y" or "x,y,p" in `text`, which has spaces between.

    >>> dots_from("3,4.125 5,6,0.5").tolist()
    [[4.125, 3.0, 1.0], [6.0, 5.0, 0.5]]
    """
    dots = []
    for dot in text.split():
        try:
            x, y, p = map(float, [*dot.split(","), "1"][:3] if dot.count(",") in (1, 2) else ())
        except ValueError:
            x = y = p = math.nan
        if not (math.isfinite(x + y) and 0 <= p <= 1):
            raise KCError(f"The dot '{dot}' is not x,y. Give the cells as in [20,30 41.5,90].")
        dots.append((y, x, p))
    return np.array(dots).reshape(-1, 3)


def label_without_count(expert: str, confidence: str) -> Label:
    """A label with the typed `expert` and `confidence`, whose count is still to be set."""
    return Label(0, confidence=number(confidence, "confidence") if confidence else 1.0, expert=expert.strip())


def with_count(label: Label, text: str) -> Label:
    """`label` with a typed total or range.

    >>> with_count(Label(0), "10 - 14").bounds
    (10.0, 14.0)
    """
    if found := _RANGE.fullmatch(text.strip()):
        low, high = (number(end, "count") for end in found.groups())
        return replace(label, count=(low + high) / 2, bounds=(low, high))
    return replace(label, count=number(text.strip(), "count"))


def settings_from(options: dict[str, Any]) -> Settings:
    """The settings that KC Train's options name. Empty ones keep their defaults."""
    values = {key: value for key, value in options.items() if value != ""}
    if unknown := values.keys() - Settings.__dataclass_fields__.keys():
        raise KCError(f"There is no setting {min(unknown)}. See the options of KC Train.")
    for key in values.keys() & _WHOLE_SETTINGS:
        values[key] = whole_number(values[key], key)
    if values.get("eta") not in (None, "rule", "inf"):
        values["eta"] = number(values["eta"], "kernel width")
    elif values.get("eta") == "inf":
        values["eta"] = float("inf")
    if "thresholds" in values:
        text = re.sub(r"\s*,\s*", ",", values["thresholds"])
        values["thresholds"] = [triple.split(",") for triple in text.replace(";", " ").split()]
    return Settings(**values)
