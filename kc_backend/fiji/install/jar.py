"""Kernel_Counter.jar as `kc` sees it: whether a Fiji has it, and which backend it uses."""

import hashlib
import json
import os
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

MANIFEST = "kernel-counter/release.json"
"""The entry that describes the jar. `release/jar.py` writes it."""


@dataclass(frozen=True)
class Jar:
    """The jar at `path`, which Fiji unpacks into the folder `home`."""

    path: Path
    version: str
    home: Path

    @property
    def python(self) -> str | None:
        """The Python of this user's backend for it, if one has been installed."""
        try:
            return str(json.loads((self.home / "installed.json").read_bytes())["python"])
        except (OSError, ValueError, KeyError, TypeError):
            return None


def find_jars(fiji: Path) -> list[Jar]:
    """Kernel Counter's jars in Fiji, under any name that a browser or an update site may have given them."""
    jars = []
    for folder in ("plugins", "jars"):
        for path in sorted((fiji / folder).rglob("[Kk]ernel*[Cc]ounter*.jar")):
            try:
                with zipfile.ZipFile(path) as archive:
                    manifest = archive.read(MANIFEST)
                version = json.loads(manifest)["version"]
            except (OSError, zipfile.BadZipFile, KeyError, ValueError):
                continue
            home = _releases() / f"{version}-{hashlib.sha256(manifest).hexdigest()[:8]}"
            jars.append(Jar(path, version, home))
    return jars


def _releases() -> Path:
    """The folder into which jars are unpacked, as in fiji_scripts/jar/unpack.groovy."""
    data = {
        "win32": os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local",
        "darwin": Path.home() / "Library/Application Support",
    }.get(sys.platform, os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share")
    return Path(os.environ.get("KC_BACKEND_HOME") or Path(data, "kernel-counter"), "releases")
