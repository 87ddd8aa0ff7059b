"""Choosing the cells among dots of several kinds, by the user's marker type, or else asking for one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError, with_remedy
from kc_backend.io.labels.dots.categories import categories
from kc_backend.io.labels.dots.roles import all_numbers, attribute
from kc_backend.io.labels.dots.saved import PLANE_ROLES, AbsentDotsError, Attribute, Role, value_key
from kc_backend.io.text import name_key

ALL = "all"
"""The marker type that says that dots of every kind are cells."""

CONFIRM_EMPTY = "If the region has no cells, type 0 as its count."

_NO_VALUE = "(none)"
"""What messages, and marker types, call an empty value."""

_VALUES_LISTED = 8
"""The most values of one attribute that a message lists. A judgement."""


class Choice(NamedTuple):
    """What a marker type makes of a file's dots.

    Attributes
    ----------
    chosen
        (n,) which dots are cells.
    unnamed
        The attributes that no term named.
    undecided
        Those of them that "all" does not cover either.
    """

    chosen: np.ndarray
    unnamed: list[Attribute]
    undecided: list[Attribute]


class Kinds(NamedTuple):
    """An attribute, and the kind that it gives each of some dots."""

    attribute: Attribute
    values: np.ndarray


@dataclass(frozen=True)
class ClassChooser:
    """Applies a marker type to the file at `path`.

    The `marker` is empty, or has terms with commas between. A term is a value, such as "2" or "Positive";
    a column and its value, "rater=A"; a column that makes no difference, "slice=all"; or "all".
    """

    path: Path
    marker: str

    def choose(self, attributes: Sequence[Attribute], count: int) -> Choice:
        """Choose among `count` dots. A term that names nothing the file could have is for other files."""
        chosen, unnamed, everything = np.ones(count, bool), list(attributes), False
        whole = self.marker and count and self._matches(self.marker, attributes)
        for term in [self.marker] if whole else filter(None, map(str.strip, self.marker.split(","))):
            found = self._matches(term, attributes) if count else {}
            if not found and name_key(term) == ALL:
                everything = True
            elif not found and count:
                self._check_for_other_files(term, unnamed)
            for decided, mask in found.items():
                if decided not in unnamed:
                    raise KCError(
                        f"The marker type '{self.marker}' chooses by {_title(decided)} twice. "
                        f"Give one value of it, or {ALL}."
                    )
                chosen &= mask
                unnamed.remove(decided)
        # Two experts' dots are the same cells twice, so "all" does not cover them.
        return Choice(chosen, unnamed, [a for a in unnamed if not everything or a.role is Role.EXPERT])

    def check_one_kind(self, kinds: Sequence[Kinds]) -> None:
        """Refuse dots that any attribute tells apart, with the form of a marker type that settles it."""
        mixed = [one for one in kinds if len(_tally(one)) > 1]
        if not mixed:
            return
        first = mixed[0].attribute
        named = f"{first.name}=" * bool(first.name)
        one = "NAME" if first.role is Role.CLASS and not self.marker else f"{named}NAME"
        every = named + ALL if first.role is Role.EXPERT else ALL
        one, every = (f"{self.marker},{term}" if self.marker else term for term in (one, every))
        cause = f"{self.path} has several types of marker ({'; '.join(map(_listing, mixed))})."
        if first.role is Role.EXPERT:
            cause += " To take one expert's, give that name as the expert."
        raise with_remedy(
            cause,
            command_line=f'Give --marker-type "{one}", where NAME is the one of those that marks your cells, '
            f'or --marker-type "{every}" '
            "if all of them are cells of this region.",
            fiji=f'Give "{one}" as the marker option, where NAME is the one of those that marks your cells, '
            f'or "{every}" '
            "if all of them are cells of this region.",
        )

    def _matches(self, term: str, attributes: Sequence[Attribute]) -> dict[Attribute, np.ndarray]:
        """The attributes that `term` decides, each with the dots that it leaves."""
        column, equals, value = term.partition("=")
        if equals and (named := _called(column, attributes)):
            found = {a: mask for a in named if (mask := _having(a, value)) is not None}
            if not found and name_key(value) == ALL:
                return {a: np.ones(len(a.cells), bool) for a in named}
            if not found and "," not in value:
                raise self._absent(value, [Kinds(a, a.values) for a in named])
            return found
        candidates = [one.attribute for one in _candidates(term, attributes)]
        for tier in ([a for a in candidates if a.role is Role.CLASS], candidates):
            found = {a: mask for a in tier if (mask := _having(a, term)) is not None}
            if len({mask.tobytes() for mask in found.values()}) > 1:
                raise KCError(
                    f"In {self.path}, the marker type '{term}' could mean "
                    f"{' or '.join(f'{a.name}={term}' for a in found)}. Give one of those."
                )
            if found:
                return found
        return {}

    def _check_for_other_files(self, term: str, attributes: Sequence[Attribute]) -> None:
        """Refuse a term that matches nothing, unless the file has no values of its sort at all."""
        if "=" in term:
            return
        alike = [
            one
            for one in _candidates(term, attributes)
            if any(one.values)
            and one.attribute.role is not Role.NOTE
            and (one.attribute.role is Role.CLASS or all_numbers(set(one.values)) == all_numbers([term]))
        ]
        if alike:
            raise self._absent(term, alike)

    def _absent(self, value: str, kinds: Sequence[Kinds]) -> KCError:
        return AbsentDotsError(
            f"{self.path} has no markers of type {value.strip()}, but {'; '.join(map(_listing, kinds))}. "
            f"Choose a type that it has. {CONFIRM_EMPTY}"
        )


def kinds_by(attributes: Sequence[Attribute]) -> list[Kinds]:
    """Those of `attributes` that sort dots into kinds."""
    return [Kinds(a, values) for a in attributes if (values := categories(a)) is not None]


def _called(column: str, attributes: Sequence[Attribute]) -> list[Attribute]:
    """The attributes named `column`. One word for a class stands for another, as programs differ in it."""
    named = [a for a in attributes if name_key(a.name) == name_key(column)]
    if not named and attribute(column, ()).role is Role.CLASS:
        return [a for a in attributes if a.role is Role.CLASS]
    return named


def _candidates(term: str, attributes: Sequence[Attribute]) -> list[Kinds]:
    """Where to look for a value that is given without its column. A number is never taken for a plane's."""
    if all_numbers([term]):
        classes = [a for a in attributes if a.role is Role.CLASS and a.distinct]
        attributes = classes or [a for a in attributes if a.role not in (*PLANE_ROLES, Role.EXPERT)]
    return kinds_by([a for a in attributes if a.role not in (Role.IMAGE, Role.IDENTIFIER)])


def _having(attribute: Attribute, value: str) -> np.ndarray | None:
    """The dots that have `value`; None if the file does not know of it."""
    key = value_key(value)
    key = "" if key == _NO_VALUE else key
    declared = [n for n in attribute.declared if n == key] or [
        number for number, name in attribute.declared.items() if key and value_key(name) == key
    ]
    if declared:
        return np.isin(attribute.values, declared)
    for values in (categories(attribute), attribute.values):
        same = [text for text in set(() if values is None else values) if name_key(text) == key]
        if values is not None and same:
            # A dot that names no plane is on them all.
            return np.isin(values, same + [""] * (attribute.role in PLANE_ROLES))
    return None


def _tally(kinds: Kinds) -> Counter[str]:
    return Counter(value for value in kinds.values if value or kinds.attribute.role not in PLANE_ROLES)


def _title(attribute: Attribute) -> str:
    return attribute.name or "the unnamed column"


def _listing(kinds: Kinds) -> str:
    """How many dots have each value, such as "9 of type 1 (neuron), 745 of type 2"."""
    source, tally = kinds.attribute, _tally(kinds)
    what = "of type" if source.role is Role.CLASS else f"with {_title(source)}"
    parts = [
        f"{tally[value]} {what} {value or _NO_VALUE}"
        + (f" ({name})" if (name := source.declared.get(value)) else "")
        for value in sorted(tally)[:_VALUES_LISTED]
    ]
    return ", ".join(parts + ["..."] * (len(tally) > _VALUES_LISTED))
