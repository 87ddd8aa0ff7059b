"""Set up a private environment in .venv, then run `kc` or the checks in it.

python dev.py demo    Any `kc` command, with its arguments.
python dev.py test    Lint, types and every test. Further arguments go to pytest.
python dev.py newest  The image readers' tests on the newest Python here, which gets newer libraries.
"""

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

NEWEST_ENVIRONMENT = ENVIRONMENT / "newest"
NEWEST_TESTS = ("tests/io/images", "tests/io/labels/test_training_folder.py")
NEWER_PYTHONS = (14, 13, 12)
"""The minor versions of Python for which the lock file has the newest tifffile, imagecodecs and NumPy."""


def run(module: str, *arguments: str | Path, folder: Path | None = ROOT, python: Path = PYTHON) -> None:
    if status := subprocess.call([python, "-m", module, *arguments], cwd=folder):
        sys.exit(status)


def set_up() -> None:
    """Install the locked versions, unless that has been done for this lock file in this folder."""
    stamp = ENVIRONMENT / "installed"
    wanted = hashlib.sha256(
        LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    ).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}. This takes a few minutes, once.", flush=True)
    venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    run("pip", "install", "--quiet", "--requirement", LOCK)
    run("pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--editable", ROOT)
    stamp.write_text(wanted)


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
    import tomllib  # Not at the top, so that an older Python gets as far as being told so.

    needed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    install = "install", "--quiet", "--no-compile", "--constraint", LOCK
    run("pip", *install, *needed, "pytest", "psutil", python=python)
    print(f"Testing the image readers with {found}", flush=True)
    run("pytest", "--quiet", "-m", "not jvm", *NEWEST_TESTS, python=python)


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"Kernel Counter needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if not arguments:
        sys.exit(__doc__)
    if arguments == ["newest"]:
        test_newest()
        return
    set_up()
    if arguments[0] != "test":
        run("kc_backend", *arguments, folder=None)
        return
    run("ruff", "check")
    run("ruff", "format", "--check")
    run("mypy")
    run("pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile", *arguments[1:])


if __name__ == "__main__":
    main(sys.argv[1:])
