"""What a folder holds.

A folder is read anew each time, since its time of change proves nothing: exFAT and some network drives do
not update it. Work that asks about many files does so inside `listing_once`.
"""

import os
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar

from kc_backend.io.access import parsing
from kc_backend.io.text import clean

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")

_answers: ContextVar[dict[Hashable, Any] | None] = ContextVar("answers", default=None)


class Listing(NamedTuple):
    """The names of a folder's `files` and of its `folders`, in no order."""

    files: tuple[str, ...] = ()
    folders: tuple[str, ...] = ()


@contextmanager
def listing_once() -> Iterator[None]:
    """Within this block, and on this thread, each folder is read only once. Also a decorator."""
    outer = _answers.get()
    token = _answers.set({} if outer is None else outer)
    try:
        yield
    finally:
        _answers.reset(token)


def kept_with_listing(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Cache a function's answers until the end of the `listing_once` block, if there is one."""

    @wraps(function)
    def cached(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
        answers, key = _answers.get(), (function, arguments, *keywords.items())
        if answers is None:
            return function(*arguments, **keywords)
        if key not in answers:
            answers[key] = function(*arguments, **keywords)
        return answers[key]

    return cached


@kept_with_listing
def listing_of(folder: Path) -> Listing:
    """Everything in `folder`, hidden or not."""
    files: list[str] = []
    folders: list[str] = []
    with parsing(folder, "a folder"), os.scandir(folder) as entries:
        for entry in entries:
            # A link may lead nowhere, which only `isdir` takes quietly.
            is_folder = os.path.isdir(entry) if entry.is_symlink() else entry.is_dir()  # noqa: PTH112
            (folders if is_folder else files).append(entry.name)
    return Listing(tuple(files), tuple(folders))


def folded(name: str) -> str:
    """A file's name as it is compared, whatever its letter case and however its accents are stored."""
    return clean(name).casefold()


def is_hidden_name(name: str) -> bool:
    """Whether this is the name of a hidden file, or of one that macOS or Office keeps for itself."""
    return name.startswith((".", "~$")) or name == "__MACOSX"
