"""Parsing what users type in Fiji's dialogs and macros."""

import re
from dataclasses import replace
from typing import Any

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
