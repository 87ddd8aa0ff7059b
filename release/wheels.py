"""Asking uv's resolver which wheels each system needs. Run as a program, it checks that they all exist."""

import os
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypedDict
from urllib.parse import unquote

from packaging.specifiers import SpecifierSet
from uv import find_uv_bin

ROOT = Path(__file__).resolve().parents[1]
LOCK = ROOT / "requirements.lock"
PROJECT = ROOT / "pyproject.toml"
_UV = find_uv_bin()

OLDEST_MACOS = "12.0"
"""The oldest for which imagecodecs has wheels. It also sets Linux's glibc, 2.28, in `SYSTEMS`."""


class System(NamedTuple):
    """A kind of computer: its `title` for users, and uv's names for it in wheels and in builds of Python."""

    title: str
    platform: str
    python_build: str


SYSTEMS = {
    "windows": System("Windows", "x86_64-pc-windows-msvc", "windows-x86_64-none"),
    "mac": System("A Mac with an Apple processor", "aarch64-apple-darwin", "macos-aarch64-none"),
    "mac-intel": System("A Mac with an Intel processor", "x86_64-apple-darwin", "macos-x86_64-none"),
    "linux": System("Linux", "x86_64-manylinux_2_28", "linux-x86_64-gnu"),
    "linux-arm": System("Linux on ARM", "aarch64-manylinux_2_28", "linux-aarch64-gnu"),
}
"""By the names that KC Setup's option `system` takes."""


class Wheel(TypedDict):
    """One file to download. Its `size` is in bytes."""

    name: str
    url: str
    size: int
    sha256: str


class ResolverError(Exception):
    """uv found no answer. The message is its own."""


def uv(*arguments: str | Path, given: str = "") -> str:
    """What uv prints, with `given` as its input."""
    ran = subprocess.run(
        [_UV, "--no-python-downloads", *arguments],
        input=given,
        capture_output=True,
        encoding="utf-8",
        cwd=ROOT,
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS},
    )
    if ran.returncode:
        raise ResolverError(ran.stderr.strip())
    return ran.stdout


def resolve(system: System, python: str, *sources: str | Path, given: str = "") -> list[Wheel]:
    """A wheel, at its locked version, for each package that `sources` need on `system` with `python`."""
    target = "--python", sys.executable, "--python-platform", system.platform, "--python-version", python
    only_wheels = "--constraints", LOCK, "--only-binary", ":all:", "--format", "pylock.toml"
    packages = tomllib.loads(uv("pip", "compile", *sources, *target, *only_wheels, given=given))["packages"]
    locked = {line.split()[0] for line in LOCK.read_text("utf-8").splitlines()}
    if loose := [name for p in packages if (name := f"{p['name']}=={p['version']}") not in locked]:
        raise ResolverError(f"{LOCK.name} lacks {', '.join(loose)}. Run: python dev.py lock")
    # Of several that suit, the smallest is the one for this processor alone.
    chosen = [min(package["wheels"], key=lambda wheel: wheel.get("size", 0)) for package in packages]
    return [
        Wheel(name=file_name(w["url"]), url=w["url"], size=w.get("size", 0), sha256=w["hashes"]["sha256"])
        for w in chosen
    ]


def file_name(url: str) -> str:
    """The name of the file at `url`."""
    return unquote(url.rpartition("/")[2])


def declared_pythons() -> list[str]:
    """The versions that `requires-python` allows, such as "3.12"."""
    allowed = SpecifierSet(tomllib.loads(PROJECT.read_text("utf-8"))["project"]["requires-python"])
    return list(allowed.filter(f"3.{minor}" for minor in range(100)))


def _fault(system: System, python: str) -> str:
    try:
        resolve(system, python, PROJECT, "--all-extras", "--group=dev", "--group=jar")
    except ResolverError as error:
        return f"{system.title}, Python {python}: {error}"
    return ""


def main() -> None:
    """Check that every locked dependency has a wheel on each system, for each declared Python."""
    pythons = declared_pythons()
    with ThreadPoolExecutor(len(SYSTEMS)) as pool:
        checks = [pool.submit(_fault, system, python) for python in pythons for system in SYSTEMS.values()]
    if faults := [fault for check in checks if (fault := check.result())]:
        sys.exit("\n\n".join(faults))
    print(f"Every dependency has a wheel for Python {', '.join(pythons)} on {', '.join(SYSTEMS)}.")


if __name__ == "__main__":
    main()
