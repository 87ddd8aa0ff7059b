"""Running work on several cores."""

import math
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_LEAST_PIXELS_FOR_THREADS = 1 << 16
"""Work on fewer pixels than this is not worth starting threads for. A judgement."""

_this_thread = threading.local()


def cores() -> int:
    """How many threads to use: `KC_THREADS` if set, else the cores that this process may run on.

    Inside a pool it is this thread's share of them, so that nested pools do not multiply.
    """
    if hasattr(_this_thread, "cores"):
        return _this_thread.cores
    asked = os.environ.get("KC_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pool(jobs: int) -> ThreadPoolExecutor:
    """Threads for so many `jobs`, with the cores shared out among them.

    Plain threads, because numba's own thread pools are not all safe to enter from several threads at once.
    """
    threads = max(1, min(cores(), jobs))
    return ThreadPoolExecutor(
        threads, initializer=setattr, initargs=(_this_thread, "cores", cores() // threads)
    )


def in_threads(
    function: Callable[[T], R], items: Iterable[T], pixels: float = math.inf, at_once: int | None = None
) -> list[R]:
    """`function` of each item, in order, on all cores; or on one, if there are too few `pixels` to share.

    No more than `at_once` items are worked on together, which bounds the memory on a machine with many cores.
    """
    jobs = list(items)
    together = min(len(jobs), at_once or len(jobs))
    if min(cores(), together) < 2 or pixels < _LEAST_PIXELS_FOR_THREADS:
        return [function(job) for job in jobs]
    with pool(together) as threads:
        return list(threads.map(function, jobs))
