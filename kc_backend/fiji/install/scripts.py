"""Putting the commands, the Jython module and the macros into Fiji, and taking them out again."""

import contextlib
import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from kc_backend.fiji.install.locations import bundled_java, jar
from kc_backend.io.access import writing
from kc_backend.io.atomic import replacing
from kc_backend.version import __version__

LIBRARY = Path("kernel-counter")
RECORD = LIBRARY / "installed.json"
MACROS = Path("macros/Kernel Counter")

GROOVY_JARS = ("ij", "groovy", "groovy-json")
"""The libraries that the commands need."""

_MENU = Path("scripts/Plugins/Kernel_Counter")

_DESTINATIONS = {
    "fiji_scripts/commands": _MENU,
    "fiji_scripts/library": LIBRARY,
    "fiji_scripts/jython": Path("jars/Lib"),
    "macros": MACROS,
}
"""For each folder that is shipped, where in Fiji its files go."""

_EVER_INSTALLED = (
    f"{_MENU.as_posix()}/KC_*.groovy",
    f"{LIBRARY}/load.groovy",
    f"{LIBRARY}/kernelcounter/**/*.groovy",
    "jars/Lib/kernel_counter.py",
    "jars/Lib/kernel_counter$py.class",
)
"""Patterns for the files that any release may have left in Fiji, but for the macros."""

_COMPILE_SECONDS = 300
"""How long Java may take to compile the commands. A judgement."""


def shipped() -> dict[Path, bytes]:
    """The files to install, by their place in Fiji. A wheel has them in the package, a checkout beside."""
    package = Path(__file__).resolve().parents[2]
    root = package if (package / "fiji_scripts").is_dir() else package.parent
    return {
        place / path.relative_to(root / source): path.read_bytes()
        for source, place in _DESTINATIONS.items()
        for path in sorted((root / source).rglob("*"))
        if path.suffix in (".groovy", ".py", ".ijm")
    }


def read_record(fiji: Path) -> dict[str, Any]:
    """The `python`, `version` and `macros` that were installed; empty if that is missing or damaged."""
    try:
        record = json.loads((fiji / RECORD).read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def install(fiji: Path) -> list[Path]:
    """Install or update, with this Python as the backend. Returns the edited macros, which are kept."""
    # Not resolved: in a virtual environment, it is a link to a Python that lacks the package.
    return _install(fiji, shipped(), {"version": __version__, "python": sys.executable})


def install_macros(fiji: Path) -> list[Path]:
    """As `install`, for a Fiji whose commands come from the jar: only the macros stay."""
    edited = _install(
        fiji, {place: content for place, content in shipped().items() if place.parent == MACROS}, {}
    )
    _remove_empty_folders(fiji)
    return edited


def uninstall(fiji: Path) -> list[Path]:
    """Remove all that was installed. Returns the macros that were edited or added, and so kept."""
    edited = _edited_macros(fiji, shipped())
    _remove(fiji, keep=set(edited))
    with writing(fiji / RECORD):
        (fiji / RECORD).unlink(missing_ok=True)
    _remove_empty_folders(fiji)
    return edited


def compile_scripts(fiji: Path) -> str | None:
    """Compile the installed Groovy with Fiji's jars. Returns "" or the fault; None without Java or jars."""
    home = bundled_java(fiji)
    java = shutil.which("java", path=home / "bin" if home else None)
    jars = [jar(fiji, name) for name in GROOVY_JARS]
    if not java or None in jars:
        return None
    # Relative paths, since Java may not be able to spell the folder's name.
    class_path = os.pathsep.join(str(path.relative_to(fiji)) for path in jars if path)
    command = [java, "-Djava.awt.headless=true", "-cp", class_path, "groovy.ui.GroovyMain"]
    try:
        ran = subprocess.run(
            [*command, LIBRARY / "load.groovy"],
            cwd=fiji,
            capture_output=True,
            errors="replace",
            timeout=_COMPILE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    return (ran.stderr.strip() or "Java failed").splitlines()[0] if ran.returncode else ""


def _install(fiji: Path, files: dict[Path, bytes], record: dict[str, Any]) -> list[Path]:
    edited = _edited_macros(fiji, files)
    for place, content in files.items():
        if fiji / place not in edited:
            _write(fiji / place, content)
    _remove(fiji, keep={*edited, *(fiji / place for place in files)})
    macros = [_digest(content) for place, content in files.items() if place.parent == MACROS]
    _write(fiji / RECORD, json.dumps(record | {"macros": macros}, indent=1).encode())
    return [path for path in edited if path.relative_to(fiji) in files]


def _edited_macros(fiji: Path, files: dict[Path, bytes]) -> list[Path]:
    """The macros in Fiji that are neither as last installed nor as among `files`."""
    ours = {*read_record(fiji).get("macros", ()), *map(_digest, files.values())}
    with writing(fiji / MACROS):
        return [path for path in (fiji / MACROS).glob("*.ijm") if _digest(path.read_bytes()) not in ours]


def _remove(fiji: Path, keep: set[Path]) -> None:
    shutil.rmtree(fiji / LIBRARY / "compiled", ignore_errors=True)
    for pattern in (*_EVER_INSTALLED, f"{MACROS.as_posix()}/*.ijm"):
        for path in set(fiji.glob(pattern)) - keep:
            with writing(path):
                path.unlink()


def _remove_empty_folders(fiji: Path) -> None:
    packages = sorted(fiji.glob(f"{LIBRARY}/kernelcounter/**/"), reverse=True)
    for folder in (*packages, fiji / LIBRARY, fiji / _MENU, fiji / MACROS):
        with contextlib.suppress(OSError):  # It is gone, or holds something of the user's.
            folder.rmdir()


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
