"""Real images and files that are kept outside the project."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("KC_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def shared(relative):
    """A path under the shared folder; skips the test where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} is not in the shared folder (set KC_SHARED); it may not be redistributed")
    return path
