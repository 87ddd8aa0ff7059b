"""Reporting the progress of long work."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the steps finished and the steps in all. It may raise to stop the work."""


def silent(task: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


def part_of(progress: Progress, task: str, done: int, total: int) -> Progress:
    """Report that step `done` of `total` begins, and return the `Progress` for the inside of that step."""

    def inner(_: str, inner_done: int, inner_total: int) -> None:
        progress(task, 100 * done + 100 * inner_done // max(inner_total, 1), 100 * total)

    inner(task, 0, 1)
    return inner
