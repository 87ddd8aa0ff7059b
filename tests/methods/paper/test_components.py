"""The compiled code is kept between runs, wherever the package is installed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kc_backend

COUNT = """
import numpy as np
from kc_backend.methods.paper import components
from kc_backend.methods.paper.objects import count_objects
count = count_objects(np.array([[0, 255, 0]], np.uint8), [[0.5, 0.5, 0.5]])[0]
print(count, sum(len(f.stats.cache_hits) for f in (components.pack, components.advance)))
"""


@pytest.fixture
def install(tmp_path):
    shutil.copytree(
        Path(kc_backend.__file__).parent,
        tmp_path / "kc_backend",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    return tmp_path


def count_and_cache_hits(install, home):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", COUNT],
        cwd=install,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return tuple(map(int, done.stdout.split()))


def forbid_writing(path):
    """A file where a folder is needed stops even an administrator, whom permissions do not."""
    path.touch()


def test_the_second_run_compiles_nothing(install):
    assert count_and_cache_hits(install, install / "home") == (2, 0)
    assert count_and_cache_hits(install, install / "home") == (2, 2)


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder cannot be redirected")
def test_a_read_only_install_caches_in_the_users_folder(install):
    forbid_writing(install / "kc_backend/methods/paper/__pycache__")
    assert count_and_cache_hits(install, install / "home") == (2, 0)
    assert list((install / "home").rglob("*.nbi"))
    assert count_and_cache_hits(install, install / "home") == (2, 2)


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder cannot be redirected")
def test_it_counts_with_nowhere_to_write(install):
    forbid_writing(install / "kc_backend/methods/paper/__pycache__")
    forbid_writing(install / "home")
    assert count_and_cache_hits(install, install / "home") == (2, 0)
    assert not list(install.rglob("*.nbi"))
