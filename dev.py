"""Set up a private environment in .venv, then run `kc`, the checks or the build in it.

python dev.py demo    Any `kc` command, with its arguments.
python dev.py jar     Build dist/Kernel_Counter.jar, the file for Fiji.
python dev.py test    Lint, types and every test. Further arguments go to pytest.
python dev.py newest  The image readers' tests on the newest Python here, which gets newer libraries.
python dev.py wheels  Check that every dependency has a wheel for each system and Python.
python dev.py lock    Renew requirements.lock after a change to the dependencies.
"""

# So that an older Python gets as far as being told so.
from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LOCK = ROOT / "requirements.lock"
PROJECT = ROOT / "pyproject.toml"

OLDEST, NEWEST = (3, 11), (3, 14)
"""The Pythons that `requires-python` allows."""

BUILD_TOOLS = ("hatchling", "editables")
"""What pip needs to install the checkout itself."""

NEWEST_ENVIRONMENT = ENVIRONMENT / "newest"
NEWEST_TESTS = ("tests/io/images", "tests/io/labels/test_training_folder.py")
NEWER_PYTHONS = (14, 13, 12)
"""The minor versions of Python for which the lock file has the newest tifffile, imagecodecs and NumPy."""


def run(module: str, *arguments: str | Path, folder: Path | None = ROOT, python: Path = PYTHON) -> None:
    status = subprocess.call([python, "-m", module, *arguments], cwd=folder)
    if status:
        sys.exit(status)


def install(*requirements: str | Path, python: Path = PYTHON) -> None:
    """Install wheels at their locked versions."""
    run(
        "pip",
        "install",
        "--quiet",
        "--only-binary=:all:",
        "--constraint",
        LOCK.name,
        *requirements,
        python=python,
    )


def dependencies() -> list[str]:
    """What `kc` needs, without the extras."""
    import tomllib

    return tomllib.loads(PROJECT.read_text("utf-8"))["project"]["dependencies"]


def set_up(*more: str) -> None:
    """Install `kc` and `more`, unless that has been done for this lock file in this folder."""
    stamp = ENVIRONMENT / "installed"
    recipe = LOCK.read_bytes() + PROJECT.read_bytes() + bytes(ROOT)
    state = hashlib.sha256(recipe).hexdigest()
    done = stamp.read_text().split() if stamp.exists() and PYTHON.exists() else []
    if done[:1] != [state]:
        done = []
    if done and set(more) <= set(done):
        return
    print(f"Installing into {ENVIRONMENT}. This takes a minute or two, once.", flush=True)
    if done:
        install(*more)
    else:
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        install(*dependencies(), *BUILD_TOOLS, *more)
        run("pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--editable", ROOT)
    stamp.write_text(" ".join([*(done or [state]), *more]))


def newest_python() -> Path | None:
    """The newest Python, on the path or in pyenv, for which the lock file has the newest libraries."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for minor in NEWER_PYTHONS:
        name = f"python3.{minor}"
        for found in filter(None, (shutil.which(name), *pyenv.glob(f"versions/*/bin/{name}"))):
            if not subprocess.run([found, "-c", "import ensurepip"], capture_output=True).returncode:
                return Path(found)
    return None


def test_newest() -> None:
    """Test the image readers against the newest libraries, in an environment of their own."""
    found = newest_python()
    if found is None:
        print(f"NOT TESTED with the newest libraries: no Python 3.{min(NEWER_PYTHONS)} or later here.")
        return
    python = NEWEST_ENVIRONMENT / PYTHON.relative_to(ENVIRONMENT)
    if not python.exists():
        run("venv", NEWEST_ENVIRONMENT, python=found)
    install("--no-compile", *dependencies(), "pytest", "psutil", python=python)
    print(f"Testing the image readers with {found}", flush=True)
    run("pytest", "--quiet", "-m", "not jvm", *NEWEST_TESTS, python=python)


def test(arguments: list[str]) -> None:
    set_up(f"--requirement={LOCK.name}")
    run("ruff", "check")
    run("ruff", "format", "--check")
    run("mypy")
    run("pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile", *arguments)


def lock() -> None:
    # The environment is not brought up to date first, since the old lock may contradict the new dependencies.
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    install("uv")
    everything = (
        "--all-extras",
        "--group=dev",
        "--group=jar",
        "--universal",
        "--python-version",
        "{}.{}".format(*OLDEST),
    )
    run("uv", "pip", "compile", PROJECT, *everything, "--quiet", "--no-header", "--no-annotate", "-o", LOCK)


def main(arguments: list[str]) -> None:
    if not OLDEST <= sys.version_info[:2] <= NEWEST:
        wanted = "Python {}.{} to {}.{}".format(*OLDEST, *NEWEST)
        sys.exit(
            f"Kernel Counter needs {wanted}, not {sys.version.split()[0]}. Run dev.py with one of those."
        )
    if not arguments:
        sys.exit(__doc__)
    if arguments[0] == "test":
        test(arguments[1:])
    elif arguments == ["newest"]:
        test_newest()
    elif arguments == ["lock"]:
        lock()
    elif arguments in (["jar"], ["wheels"]):
        set_up("uv")
        run(f"release.{arguments[0]}")
    else:
        set_up()
        run("kc_backend", *arguments, folder=None)


if __name__ == "__main__":
    main(sys.argv[1:])
