"""The parts that a schema is made of. Each turns one kind of value into plain data and back.

A schema spells out the key under which each attribute is stored. An attribute can then be renamed freely,
while its key stays as it is for ever. Reading raises KeyError, TypeError or ValueError on data that does not
fit.

Examples
--------
>>> from types import SimpleNamespace
>>> schema = record(SimpleNamespace, side=("size", NUMBER), names=("tags", sequence(TEXT)))
>>> schema.write(SimpleNamespace(side=2.5, names=("a",)))
{'size': 2.5, 'tags': ['a']}
>>> schema.read({"size": 2.5, "tags": ["a"]})
namespace(side=2.5, names=('a',))
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

T = TypeVar("T")


@dataclass(frozen=True)
class Codec(Generic[T]):
    """`write` gives the plain data that stands for a value, and `read` gives the value back."""

    write: Callable[[T], Any]
    read: Callable[[Any], T]


def _plain(*types: type) -> Codec[Any]:
    def read(stored: Any) -> Any:
        if not isinstance(stored, types):
            raise TypeError(f"{type(stored).__name__} in place of {types[0].__name__}")
        return stored

    return Codec(lambda value: value, read)


TEXT = _plain(str)
BOOLEAN = _plain(bool, np.bool_)
INTEGER = _plain(int, np.integer)
NUMBER = _plain(float, int, np.number)
NUMBER_OR_TEXT = _plain(float, int, np.number, str)
ARRAY = _plain(np.ndarray)
DICT = _plain(dict)


def optional(codec: Codec[T]) -> Codec[T | None]:
    """A value, or None."""
    return Codec(
        lambda value: None if value is None else codec.write(value),
        lambda stored: None if stored is None else codec.read(stored),
    )


@dataclass(frozen=True)
class _Defaulted(Codec[T]):
    default: T


def defaulted(codec: Codec[T], default: T) -> Codec[T]:
    """A field of a `record` whose key may be missing, and is then read as `default`.

    >>> record(dict, side=("size", defaulted(NUMBER, 1.0))).read({})
    {'side': 1.0}
    """
    return _Defaulted(codec.write, codec.read, default)


def _field(stored: Any, key: str, codec: Codec[Any]) -> Any:
    return codec.default if isinstance(codec, _Defaulted) and key not in stored else codec.read(stored[key])


def sequence(codec: Codec[T], length: int | None = None) -> Codec[tuple[T, ...]]:
    """A tuple of values, stored as a list. With `length`, it must have exactly so many."""

    def read(stored: Any) -> tuple[T, ...]:
        if not isinstance(stored, list | tuple) or length not in (None, len(stored)):
            raise ValueError("a list is missing or of the wrong length")
        return tuple(map(codec.read, stored))

    return Codec(lambda values: [codec.write(value) for value in values], read)


def by_name(codec: Codec[T]) -> Codec[Mapping[str, T]]:
    """Values under names of any text."""
    return Codec(
        lambda values: {name: codec.write(value) for name, value in values.items()},
        lambda stored: {name: codec.read(value) for name, value in DICT.read(stored).items()},
    )


@dataclass(frozen=True)
class RecordCodec(Codec[T]):
    """What `record` makes."""

    build: Callable[..., T]
    fields: Mapping[str, tuple[str, Codec[Any]]]

    def with_fields(self, **fields: tuple[str, Codec[Any]]) -> "RecordCodec[T]":
        """The schema of a later format, which adds or replaces these `fields`."""
        return record(self.build, **{**self.fields, **fields})


def record(build: Callable[..., T], /, **fields: tuple[str, Codec[Any]]) -> RecordCodec[T]:
    """An object, stored as a dict.

    Parameters
    ----------
    build
        Makes the object from its attributes, given by name.
    fields
        For each attribute, the key that it is stored under and its codec.
    """
    return RecordCodec(
        lambda value: {key: codec.write(getattr(value, name)) for name, (key, codec) in fields.items()},
        lambda stored: build(**{name: _field(stored, key, codec) for name, (key, codec) in fields.items()}),
        build,
        fields,
    )


def constant(value: Any) -> Codec[Any]:
    """A key that a format has, but that only ever holds `value`."""
    return Codec(lambda _: value, lambda _: value)
