"""How long work reports to whoever is waiting for it."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the steps finished and the steps in all. It may raise to stop the work."""


def silent(task: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""
