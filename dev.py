"""Set up a private environment in .venv, then run `kc` or the checks in it.

python dev.py demo    Any `kc` command, with its arguments.
python dev.py test    Lint, types and every test. Further arguments go to pytest.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LOCK = ROOT / "requirements.lock"


def run(module: str, *arguments: str | Path, folder: Path | None = ROOT) -> None:
    if status := subprocess.call([PYTHON, "-m", module, *arguments], cwd=folder):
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


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"Kernel Counter needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if not arguments:
        sys.exit(__doc__)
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
