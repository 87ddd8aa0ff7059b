"""Numbers as people and spreadsheets write them: 12.5, 12,5, 1 234, 1.2E+03, 80%."""

import re
import unicodedata
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)

_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?", re.ASCII)
"""A number with spaces or apostrophes between its thousands."""

_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.ASCII),
}
"""By decimal mark, a number that has the other mark between its thousands."""


class StoredNumber(str):
    """The text of a value that was stored as a number, so that there is no doubt how to read it."""


def possible_values(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark with which it is a number.

    >>> possible_values("12,5"), possible_values("1,234"), possible_values("many")
    ({',': 12.5}, {'.': 1234.0, ',': 1.234}, {})
    """
    text = unicodedata.normalize("NFKC", text) if _is_full_width(text) else text
    text = " ".join(text.replace("−", "-").split())
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    if _SPACED.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    values = {}
    for mark, other in (".,", ",."):
        digits = text.replace(other, "") if _GROUPED[mark].fullmatch(text) else text
        if other not in digits and _PLAIN.fullmatch(digits := digits.replace(mark, ".")):
            values[mark] = float(digits) / divisor
    return values


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells use beyond doubt.

    >>> decimal_marks(["1,234", "7", "0,5"])
    {','}
    """
    return {mark for cell in cells if len(values := possible_values(cell)) == 1 for mark in values}


def _is_full_width(text: str) -> bool:
    """Whether it was typed on an East Asian keyboard. Superscripts and fractions must not become digits."""
    return all(c.isascii() or "\uff01" <= c <= "\uff5e" for c in text)
