"""Checking each part that Fiji's menu needs in order to count."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kc_backend.errors import KCError
from kc_backend.fiji.install import scripts
from kc_backend.fiji.install.jar import Jar, find_jars
from kc_backend.fiji.install.locations import fiji_folder, jar
from kc_backend.fiji.worker.server import LAUNCH, PROTOCOL
from kc_backend.version import __version__

_TASKS = ("hello", "self_test")

_TIMEOUT_SECONDS = 600
"""For the worker's self-test, which may have to compile first. A judgement."""

_REINSTALL = 'Run "kc install-fiji", then restart Fiji.'


@dataclass(frozen=True)
class Check:
    """The `state` of one `part`, such as Java. It is broken if there is a `remedy`."""

    part: str
    state: str
    remedy: str = ""


def examine(given: Path | None = None) -> Iterator[Check]:
    """Check the Fiji at `given`, or in a usual place. Each part comes after those that it depends on."""
    yield _check_backend("This Python", sys.executable, "Install Kernel Counter again, in a new environment.")
    try:
        fiji = fiji_folder(given)
    except KCError as error:
        yield Check("Fiji", "not found", str(error))
        return
    yield Check("Fiji", str(fiji))
    yield _check_groovy(fiji)
    record = scripts.read_record(fiji)
    if not (fiji / scripts.LIBRARY / "load.groovy").exists() and (jars := find_jars(fiji)):
        yield from _check_jars(jars)
        return
    if "version" not in record:
        yield Check("Commands", "not installed", f"{_REINSTALL} Or put Kernel_Counter.jar in its plugins.")
        return
    commands = _check_scripts(fiji, record)
    yield commands
    if not commands.remedy:
        yield _check_compiling(fiji)
    python = str(record.get("python"))
    if python == sys.executable:
        yield Check("Fiji's backend", "this Python")
    else:
        yield _check_backend("Fiji's backend", python, _REINSTALL)


def _check_jars(jars: list[Jar]) -> Iterator[Check]:
    if len(jars) > 1:
        paths = ", ".join(str(found.path) for found in jars)
        yield Check("Commands", f"several jars: {paths}", "Delete all but one, and restart Fiji.")
        return
    (found,) = jars
    yield Check("Commands", f"version {found.version}, in {found.path}")
    remedy = "Install it with Plugins > Kernel Counter > KC Setup."
    if found.python is None:
        yield Check("Fiji's backend", "not installed", remedy)
    else:
        yield _check_backend("Fiji's backend", found.python, remedy, found.version)


def _check_groovy(fiji: Path) -> Check:
    jars = {name: jar(fiji, name) for name in scripts.GROOVY_JARS}
    if missing := [name for name, path in jars.items() if path is None]:
        remedy = "Use Fiji, and update it with Help > Update. Plain ImageJ has a macro of its own instead."
        return Check("Groovy", f"no jar of {', '.join(missing)}", remedy)
    return Check("Groovy", ", ".join(path.name for path in jars.values() if path))


def _check_scripts(fiji: Path, record: dict[str, Any]) -> Check:
    if record.get("version") != __version__:
        return Check("Commands", f"version {record.get('version')}, but this is {__version__}", _REINSTALL)
    for place, content in scripts.shipped().items():
        path = fiji / place
        if place.parent != scripts.MACROS and not (path.is_file() and path.read_bytes() == content):
            return Check("Commands", f"{place} is missing or changed", _REINSTALL)
    return Check("Commands", f"version {__version__}")


def _check_compiling(fiji: Path) -> Check:
    fault = scripts.compile_scripts(fiji)
    if fault:
        return Check("Java", f"cannot load the commands: {fault}", "Start Fiji with Java 8 to 21.")
    return Check("Java", "not tried; KC Setup in Fiji tests it" if fault is None else "loads the commands")


def _check_backend(part: str, python: str, remedy: str, version: str = __version__) -> Check:
    """Start a worker as Fiji does, and have it train and count."""
    try:
        with tempfile.TemporaryDirectory(prefix="kernel-counter-") as folder:
            requests = [{"kc": PROTOCOL, "task": task, "folder": folder, "arguments": {}} for task in _TASKS]
            ran = subprocess.run(
                [python, *LAUNCH],
                input="".join(json.dumps(request) + "\n" for request in requests),
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=_TIMEOUT_SECONDS,
            )
    except (OSError, subprocess.TimeoutExpired) as error:
        return Check(part, f"{python} cannot be run: {error}", remedy)
    replies = [json.loads(line) for line in ran.stdout.splitlines() if line.startswith('{"kc"')]
    answers = [reply["answer"] for reply in replies if reply.get("state") == "done"]
    if answers and answers[0]["version"] != version:
        return Check(part, f"{python} has version {answers[0]['version']}, not {version}", remedy)
    if len(answers) < len(_TASKS):
        said = [reply["message"] for reply in replies if "message" in reply] or ran.stderr.splitlines()
        return Check(part, f"{python} does not work: {said[-1] if said else 'no answer'}", remedy)
    return Check(part, f"{python}. {answers[1]['words']}")
