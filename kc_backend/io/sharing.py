"""Waiting for a file that another process has open for a moment.

Windows will not replace a file while it is being read, nor open one while it is being replaced. KC Teach
trains on its labels while it saves them, and virus scanners and synced folders read every new file.
"""

import sys
import time
from collections.abc import Callable
from typing import TypeVar

R = TypeVar("R")

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.3)
"""Seconds between tries. They add up to about one, which is how late a lasting refusal comes. A judgement."""


def retrying(operation: Callable[[], R]) -> R:
    """The result of `operation` on a file. On Windows it is tried again for a while if it is refused."""
    for pause in _PAUSES if sys.platform == "win32" else ():
        try:
            return operation()
        except PermissionError:
            time.sleep(pause)
    return operation()
