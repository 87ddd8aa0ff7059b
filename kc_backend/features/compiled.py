"""Compiling loops with numba, and running them on several cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")


def compiled(function: F) -> F:
    """Compile `function` on first use. It releases the GIL, and is cached on disk wherever that is possible.

    numba caches beside the source or, in a read-only install, in the user's cache folder. With neither
    writable it refuses to decorate at all, so then the function is compiled on each run.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))


def cores() -> int:
    """How many threads to use: `KC_THREADS` if set, else the cores that this process may run on."""
    asked = os.environ.get("KC_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """`function` of each item, in order, on all cores.

    Plain threads, because numba's own thread pools are not all safe to enter from several threads at once.
    """
    jobs = list(items)
    threads = min(cores(), len(jobs))
    if threads < 2:
        return [function(job) for job in jobs]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, jobs))
