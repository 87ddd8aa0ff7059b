"""Running work on several cores."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
S = TypeVar("S")
P = TypeVar("P")

_LEAST_PIXELS_FOR_THREADS = 1 << 16
"""Work on fewer pixels than this is not worth starting threads for. A judgement."""

_STRIP_PIXELS = 1 << 18
"""About the size of a strip: long beside the cost of a call, and short enough to share evenly."""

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
    return _shared_out(function, jobs, min(cores(), together))


def _shared_out(function: Callable[[T], R], jobs: list[T], threads: int) -> list[R]:
    """`in_threads`, by this thread and some helpers. A pool would cost as much as short jobs do."""
    waiting, own, share = deque(enumerate(jobs)), vars(_this_thread).copy(), cores() // threads
    results: dict[int, R] = {}
    errors: dict[int, BaseException] = {}

    def work() -> None:
        _this_thread.cores = share
        while True:
            try:
                number, job = waiting.popleft()
            except IndexError:
                return
            try:
                results[number] = function(job)
            except BaseException as error:
                errors[number] = error
                waiting.clear()

    helpers = [threading.Thread(target=work) for _ in range(threads - 1)]
    try:
        for helper in helpers:
            helper.start()
        work()
    finally:
        waiting.clear()
        vars(_this_thread).clear()
        vars(_this_thread).update(own)
        for helper in filter(threading.Thread.is_alive, helpers):
            helper.join()
    if errors:
        raise errors[min(errors)]
    return [results[number] for number in range(len(jobs))]


def in_strips(function: Callable[[slice], R], shape: tuple[int, ...], multiple: int = 1) -> list[R]:
    """`function` of slices that cover the rows of an array of `shape` from the top, on all cores.

    Each starts at a `multiple` of rows.
    """
    rows, columns = shape[:2]
    most = max(_STRIP_PIXELS // max(columns, 1), 1)
    step = max(math.ceil(rows / max(math.ceil(rows / most), 1) / multiple), 1) * multiple
    strips = [slice(top, min(top + step, rows)) for top in range(0, rows, step)]
    return in_threads(function, strips, rows * columns)


def in_stages(
    prepare: Callable[[T], S],
    finish: Callable[[S, P], R],
    jobs: Sequence[tuple[T, Sequence[P]]],
    pixels: float,
    at_once: int,
) -> Iterator[R]:
    """``finish(prepare(item), part)`` for each of the parts of each item of `jobs`, in order.

    Each item is prepared once, while the parts of the one before it are being finished, and is let go as soon
    as its own are. `pixels` and `at_once` are as for `in_threads`.
    """
    together = min(sum(len(parts) for _, parts in jobs), at_once)
    if min(cores(), together) < 2 or pixels < _LEAST_PIXELS_FOR_THREADS:
        for item, parts in jobs:
            yield from map(partial(finish, prepare(item)), parts)
        return

    def finish_when_ready(prepared: Future[S], part: P) -> R:
        return finish(prepared.result(), part)  # Threads take jobs in order, so this one has been started.

    threads = pool(together)
    try:
        finished: deque[Future[R]] = deque()
        prepared = deque([threads.submit(prepare, jobs[0][0])])
        for number, (_, parts) in enumerate(jobs, 1):
            prepared.extend(threads.submit(prepare, item) for item, _ in jobs[number : number + 1])
            finished.extend(threads.submit(finish_when_ready, prepared[0], part) for part in parts)
            prepared.popleft()
        while finished:
            yield finished.popleft().result()
    finally:
        threads.shutdown(cancel_futures=True)
