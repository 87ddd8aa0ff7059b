"""Building dist/Kernel_Counter.jar, the one file that users drop into Fiji.

scripts/Plugins/Kernel_Counter/   A script for each command, which Fiji puts in its menu
kernel_counter.py                 The Jython module, which Jython finds on Fiji's class path
kernel-counter/unpack.groovy      What those two run first
kernel-counter/release.json       The version, the commands, the files below, and every download
kernel-counter/...                The Groovy library, the macros and the backend's wheel
"""

import hashlib
import json
import sys
import tempfile
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from hatchling.builders.wheel import WheelBuilder

from kc_backend.fiji.install.jar import MANIFEST
from kc_backend.io.atomic import replacing
from kc_backend.version import __version__
from release.wheels import PROJECT, ROOT, SYSTEMS, ResolverError, System, file_name, resolve, uv

JAR = ROOT / "dist/Kernel_Counter.jar"
"""With an underscore, which ImageJ wants of a plugin, and no version, so that a new one replaces the old."""

PYTHON = "3.12"
"""The backend's Python. The locked uv decides its patch release and build, and holds its hash."""

_PYTHON_SIZE = 30_000_000
"""A guess at the bytes of Python's archive, for the offer and the progress bar. uv does not tell."""

_PUBLIC_HOSTS = {"files.pythonhosted.org", "github.com", "releases.astral.sh"}
"""Where uv finds wheels and Pythons unless it is set to use a mirror."""

_SCRIPTS = ROOT / "fiji_scripts"


def downloads(system: System) -> dict[str, Any]:
    """What the backend is made from on `system`. The addresses are those that uv is set to use."""
    everywhere = "--only-downloads", "--all-platforms", "--all-arches", "--offline"
    pythons = json.loads(uv("python", "list", PYTHON, *everywhere, "--output-format", "json"))
    python = next(p for p in pythons if p["key"] == f"cpython-{p['version']}-{system.python_build}")
    archive = {"name": file_name(python["url"]), "url": python["url"], "size": _PYTHON_SIZE}
    return {
        "title": system.title,
        "uv": resolve(system, PYTHON, "-", given="uv")[0],
        "python": archive | {"key": python["key"], "version": python["version"]},
        "wheels": resolve(system, PYTHON, PROJECT, "--group=jar"),
    }


def where_from(systems: dict[str, dict[str, Any]]) -> str:
    """Where a jar with these `downloads` sends its users, with a warning if that is a mirror."""
    files = [file for one in systems.values() for file in (one["uv"], one["python"], *one["wheels"])]
    addresses = [urlsplit(file["url"]) for file in files]
    if secret := next((address for address in addresses if address.username or address.password), None):
        raise ResolverError(
            f"The addresses on {secret.hostname} hold a user name or password, which the jar would give "
            "away. Build it with an index that needs none."
        )
    hosts = sorted({address.hostname or "this computer" for address in addresses})
    words = f"It downloads from {', '.join(hosts)}."
    if private := [host for host in hosts if host not in _PUBLIC_HOSTS]:
        words += (
            "\nWARNING: do not publish this jar. uv is set to use a mirror, so it installs only for those "
            f"who can reach {', '.join(private)}, or have a folder of its downloads. For a release, build it "
            "with no index or mirror in uv's variables (UV_...) or in uv.toml."
        )
    return words


def write_jar(
    path: Path, wheel: Path, systems: dict[str, dict[str, Any]], version: str = __version__
) -> None:
    """Write a jar that installs the backend `wheel` with the `downloads` of one of `systems`."""
    unpacked = {
        **_read(_SCRIPTS / "library", "*.groovy"),
        **{f"macros/{name}": content for name, content in _read(ROOT / "macros", "*.ijm").items()},
        wheel.name: wheel.read_bytes(),
    }
    commands = {file.name: file.stem.replace("_", " ") for file in sorted(_SCRIPTS.glob("commands/*.groovy"))}
    manifest = {
        "version": version,
        "commands": list(commands.values()),
        "wheel": wheel.name,
        "files": {name: hashlib.sha256(content).hexdigest() for name, content in unpacked.items()},
        "systems": systems,
    }
    stub = (_SCRIPTS / "jar/command.groovy").read_bytes()
    entries = {
        "META-INF/MANIFEST.MF": f"Manifest-Version: 1.0\nImplementation-Version: {version}\n".encode(),
        "META-INF/LICENSE": (ROOT / "LICENSE").read_bytes(),
        **{
            f"scripts/Plugins/Kernel_Counter/{name}": stub.replace(b"COMMAND", command.encode())
            for name, command in commands.items()
        },
        **_read(_SCRIPTS / "jython", "*.py"),
        "kernel-counter/unpack.groovy": (_SCRIPTS / "jar/unpack.groovy").read_bytes(),
        MANIFEST: json.dumps(manifest, indent=1).encode(),
        **{f"kernel-counter/{name}": content for name, content in unpacked.items()},
    }
    # Fiji finds the scripts only if their folders have entries too.
    folders = {f"{folder}/": b"" for name in entries for folder in PurePosixPath(name).parents[:-1]}
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, content in sorted((folders | entries).items()):
            # ZipInfo's date is fixed, so the same sources give the same jar.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def _read(folder: Path, pattern: str) -> dict[str, bytes]:
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in sorted(folder.rglob(pattern))}


def main() -> None:
    """Build the wheel, look up the downloads, and write the jar."""
    try:
        systems = {key: downloads(system) for key, system in SYSTEMS.items()}
        sources = where_from(systems)
    except ResolverError as error:
        sys.exit(str(error))
    with tempfile.TemporaryDirectory() as scratch:
        (wheel,) = WheelBuilder(str(ROOT)).build(directory=scratch, versions=["standard"])
        write_jar(JAR, Path(wheel), systems)
    print(f"Built {JAR}. Drag it onto Fiji's window, press Save, and restart Fiji.\n{sources}")


if __name__ == "__main__":
    main()
