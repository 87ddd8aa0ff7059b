"""Where Fiji is on this computer, and what it holds."""

import os
import shutil
import sys
from pathlib import Path

from kc_backend.errors import KCError

_LAUNCHERS = ("fiji", "Fiji", "ImageJ-linux64", "ImageJ-win64", "fiji-linux-x64", "fiji-windows-x64")
"""What Fiji's program may be called on the PATH."""

_ABOVE_LAUNCHER = ("MacOS", "Contents", "Fiji.app")
"""The folders that may lie between the program and Fiji's own folder on macOS."""


def fiji_folder(given: Path | None = None) -> Path:
    """The folder of Fiji's `jars` and `plugins`: at `given`, at `KC_FIJI_HOME`, or in a usual place."""
    named = given or os.environ.get("KC_FIJI_HOME")
    if named:
        folder = _root(Path(named).expanduser().absolute())
        if folder is None:
            raise KCError(
                f"{named} is not Fiji. Give the folder Fiji or Fiji.app that holds jars and plugins."
            )
        return folder
    found = sorted({folder.resolve() for place in _usual_places() if (folder := _root(place))})
    if not found:
        raise KCError(
            "Fiji is in none of the usual places. Give its folder, which is called Fiji or Fiji.app."
        )
    if len(found) > 1:
        raise KCError(f"There are several Fijis: {', '.join(map(str, found))}. Give the folder of one.")
    return found[0]


def jar(fiji: Path, name: str) -> Path | None:
    """Fiji's jar of the library `name`, in whichever version."""
    return max(fiji.glob(f"jars/{name}-[0-9]*.jar"), default=None)


def bundled_java(fiji: Path) -> Path | None:
    """The home of the Java that came with Fiji, if any did."""
    program = "java.exe" if sys.platform == "win32" else "java"
    programs = [path for path in fiji.glob(f"java/**/bin/{program}") if os.access(path, os.X_OK)]
    return max(programs, key=lambda path: path.stat().st_mtime).parents[1] if programs else None


def _root(path: Path) -> Path | None:
    """Fiji at `path`, just inside it, or around it.

    Fiji Stable keeps everything in Fiji.app. Fiji Latest keeps it in Fiji, where on macOS Fiji.app is only
    the launcher.
    """
    try:
        around = [path.parent if path.is_file() else path]
        while around[-1].name in _ABOVE_LAUNCHER and around[-1].is_dir():
            around.append(around[-1].parent)
        folders = (around[0], path / "Fiji.app", path / "Fiji", *around[1:])
        return next((f for f in folders if (f / "jars").is_dir() or (f / "plugins").is_dir()), None)
    except PermissionError:
        return None


def _usual_places() -> list[Path]:
    home = Path.home()
    parents = [home / name for name in ("", "Applications", "Desktop", "Documents", "Downloads", "opt")]
    if sys.platform == "win32":
        variables = ("ProgramFiles", "LOCALAPPDATA", "ProgramData")
        parents += [Path(os.environ[name]) for name in variables if name in os.environ]
        parents += [Path(home.anchor), home / "OneDrive/Desktop", home / "OneDrive/Documents"]
    elif sys.platform == "darwin":
        parents += [Path("/Applications")]
    else:
        parents += [Path("/opt"), Path("/usr/local"), home / ".local/share"]
    launchers = [Path(found).resolve() for name in _LAUNCHERS if (found := shutil.which(name))]
    named = [place for parent in parents for place in parent.glob("[Ff][Ii][Jj][Ii]*") if place.is_dir()]
    return launchers + named
