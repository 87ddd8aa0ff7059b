"""The dots of a file as they were saved, before any is chosen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.images.picture import Picture
from kc_backend.io.tables.numerals import possible_values
from kc_backend.io.text import clean, first_spellings, name_key

FILE_KIND = "a file of dots"


class AbsentDotsError(KCError):
    """A file has dots, but none of the image, expert or class asked for. A typed count of 0 confirms it."""


class Role(Enum):
    """What an attribute says about a dot."""

    CLASS = auto()
    """Its type of cell."""
    CATEGORY = auto()
    """Some other group that it is in, such as its colour."""
    IMAGE = auto()
    EXPERT = auto()
    REGION = auto()
    """The area that it was found in, which is no class."""
    CHANNEL = auto()
    SLICE = auto()
    FRAME = auto()
    POSITION = auto()
    """Its place in ImageJ's stack, from 1, where channels take places too."""
    PLANE = auto()
    """Its plane, from 1: slice by slice within each frame."""
    AXIS = auto()
    """Its index along one of napari's nameless axes, from 0."""
    IDENTIFIER = auto()
    MEASUREMENT = auto()
    NOTE = auto()
    UNKNOWN = auto()
    """Only its values can show whether it is a class, an identifier or a measurement."""


PLANE_ROLES = (Role.CHANNEL, Role.SLICE, Role.FRAME, Role.POSITION, Role.PLANE, Role.AXIS)


@dataclass(frozen=True, eq=False)
class Attribute:
    """A column or property that each dot has a value of.

    Attributes
    ----------
    cells
        (n,) text, in an array of objects. It is empty for a dot that has no value.
    first
        The number of the first slice or frame, where the program that wrote the file is known.
    declared
        Values that the file lists even if no dot has them, each with its name, which may be empty.
    """

    name: str
    role: Role
    cells: np.ndarray
    first: int | None = None
    declared: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def values(self) -> np.ndarray:
        """The `cells`, with one spelling for each value. File names keep theirs."""
        tidy = {
            cell: clean(cell) if self.role is Role.IMAGE else _plain(cell)
            for cell in dict.fromkeys(self.cells)
        }
        if self.role is not Role.IMAGE:
            spellings = first_spellings(tidy.values())
            tidy = {cell: spellings[text] for cell, text in tidy.items()}
        return np.array([tidy[cell] for cell in self.cells], object)

    @cached_property
    def distinct(self) -> list[str]:
        """The `values` that are not empty, once each, in order."""
        return [value for value in dict.fromkeys(self.values) if value]

    def of(self, dots: np.ndarray) -> Self:
        """The attribute of only those `dots`, a mask."""
        return replace(self, cells=self.cells[dots])


@dataclass(frozen=True, eq=False)
class SavedDots:
    """Every dot of a file.

    Attributes
    ----------
    coordinates
        (n, 2) y and x, in the file's own unit.
    probabilities
        (n,) that each is a cell.
    to_pixels
        Gives the rows and columns of one image's dots, from their coordinates, their mask among all the dots,
        and the image. None if the coordinates are those already.
    """

    path: Path
    coordinates: np.ndarray
    probabilities: np.ndarray
    attributes: tuple[Attribute, ...]
    to_pixels: Callable[[np.ndarray, np.ndarray, Picture], np.ndarray] | None = None


def value_key(text: str) -> str:
    """What two spellings of one value have in common.

    >>> value_key(" Positive"), value_key("2.000")
    ('positive', '2')
    """
    return name_key(_plain(text))


def number_in(text: str) -> float | None:
    """The number that `text` is, reading a doubtful mark as decimal; None if it is none."""
    return min(possible_values(text).values(), key=abs, default=None)


def _plain(cell: str) -> str:
    number = number_in(cell := clean(cell))
    return str(int(number)) if number is not None and number.is_integer() else " ".join(cell.split())
