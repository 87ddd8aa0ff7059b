"""Real ImageJ in a real Java virtual machine, for tests and benchmarks.

    with ImageJ() as imagej:
        imagej.groovy("ij.IJ.openImage(path).width", path="/data/a.tif")  # the last value, through JSON
        imagej.macro('print(getArgument());', "text")  # what the macro printed

The jars are fetched once into `.jars`. Without a window, ImageJ is patched as Fiji patches it.
"""

import contextlib
import functools
import json
import os
import queue
import re
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

import pytest

JARS = Path(__file__).resolve().parents[1] / ".jars"
DRIVER = Path(__file__).with_name("jvm_driver.groovy")
ARTIFACTS = (
    "net.imagej:ij:1.54p",
    "net.imagej:ij1-patcher:1.2.8",
    "org.javassist:javassist:3.30.2-GA",
    "org.apache.groovy:groovy:4.0.23",
    "org.apache.groovy:groovy-json:4.0.23",
    "org.python:jython-standalone:2.7.4",
)
NEWEST_JAVA = 21
"""Fiji's newest. Its Groovy cannot read the class files of Java 25."""
OPENED = ("java.base/java.lang", "java.base/java.util", "java.desktop/sun.awt.X11")
REPLY = "@@reply "


class UnavailableError(Exception):
    """Java, a jar or a display cannot be had here."""


class ScriptError(Exception):
    """A script threw, or a macro was stopped. The message ends with what it printed."""


@functools.cache
def java():
    """The `java` program: that of JAVA_HOME or the PATH if Groovy runs on it, else one from cjdk."""
    home = os.environ.get("JAVA_HOME")
    for found in filter(None, (home and shutil.which("java", path=Path(home, "bin")), shutil.which("java"))):
        # macOS has a `java` that only says to install Java.
        said = subprocess.run([found, "-version"], capture_output=True, errors="replace").stderr
        if (version := re.search(r'version "(\d+)', said)) and int(version[1]) <= NEWEST_JAVA:
            return found
    try:
        import cjdk

        return shutil.which("java", path=cjdk.java_home(vendor="zulu-jre", version="21") / "bin")
    except Exception as error:
        raise UnavailableError(f"There is no Java 8 to 21, and none could be downloaded: {error}") from error


@functools.cache
def jars():
    """The paths of the jars. Each appears whole or not at all, so several processes may ask at once."""
    paths = []
    for artifact in ARTIFACTS:
        group, name, version = artifact.split(":")
        path = JARS / f"{name}-{version}.jar"
        if not path.exists():
            try:
                from jgo.maven import MavenContext

                JARS.mkdir(exist_ok=True)
                with tempfile.TemporaryDirectory(dir=JARS) as scratch:
                    project = MavenContext(repo_cache=Path(scratch)).project(group, name)
                    project.at_version(version).artifact().resolve().replace(path)
            except Exception as error:
                if not path.exists():
                    raise UnavailableError(f"{artifact} could not be downloaded: {error}") from error
        paths.append(path)
    return paths


def require(what=lambda: (java(), jars())):
    """`what()`. Where it is unavailable the test is skipped, or fails if the variable CI is set."""
    try:
        return what()
    except UnavailableError as error:
        reason = str(error)
    return pytest.fail(f"{reason} (CI may not skip this)") if os.environ.get("CI") else pytest.skip(reason)


@contextlib.contextmanager
def virtual_display():
    """The name of a private X display."""
    if not shutil.which("Xvfb"):
        raise UnavailableError("Xvfb is not installed, and this test needs a window")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x1000x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield ":" + server.stdout.readline().strip()
        finally:
            server.terminate()


def java_command(class_path, options=()):
    """The start of a command line for `java`, with the access that Fiji's launcher grants."""
    opens = [f"--add-opens={package}=ALL-UNNAMED" for package in OPENED]
    path = os.pathsep.join(map(str, class_path))
    return [java(), "-XX:+IgnoreUnrecognizedVMOptions", *opens, *options, "-cp", path]


class ImageJ:
    """One running ImageJ, which keeps its state from call to call.

    Parameters
    ----------
    home
        The ImageJ folder. Its `scripts/Plugins/*/*.groovy` become commands, as in Fiji. If it is a whole
        Fiji, that Fiji is started instead of the plain jars.
    display
        An X display on which to show the windows; None runs headless.
    options, env
        More options for `java`, and more environment variables.
    timeout
        The seconds that one call may take.
    """

    def __init__(self, home=None, *, display=None, options=(), env=None, timeout=300):
        self.timeout = timeout
        self._scratch = tempfile.TemporaryDirectory(prefix="imagej-")
        self.temp = Path(self._scratch.name, "temp")
        classes = Path(self._scratch.name, "classes")
        self.temp.mkdir()
        classes.mkdir()
        class_path = [*jars(), classes]
        home = Path(home or self._scratch.name)
        if any(home.glob("jars/imagej-legacy*.jar")):
            class_path = [
                f"{folder}/*" for folder in (home / "jars", home / "jars/bio-formats", home / "plugins")
            ]
            patcher = next(home.glob("jars/ij1-patcher*.jar"))
            options = [f"-javaagent:{patcher}=preinit", "-Dtest.fiji=true", f"-Dimagej.dir={home}", *options]
        elif not display:
            options = [f"-javaagent:{class_path[1]}=init", *options]
        properties = {
            "java.awt.headless": str(not display).lower(),
            "java.io.tmpdir": self.temp,
            "user.home": self._scratch.name,
            "plugins.dir": home,
            "test.classes": classes,
            "python.cachedir.skip": "true",
            "imagej.updater.disableAutocheck": "true",
        }
        options = [*(f"-D{key}={value}" for key, value in properties.items()), *options]
        self.process = subprocess.Popen(
            [*java_command(class_path, options), "groovy.ui.GroovyMain", str(DRIVER)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={
                **os.environ,
                "LC_ALL": "C.UTF-8",
                **({"DISPLAY": display} if display else {}),
                **(env or {}),
            },
            encoding="utf-8",
            errors="replace",
        )
        self.output = ""
        self._lines = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        self.groovy("null")

    def groovy(self, code, **variables):
        """The value of Groovy `code`, which sees `variables`. What it printed is left in `output`."""
        return self._call("groovy", code, variables)

    def jython(self, code, **variables):
        """The variable `result` of Jython `code`, which sees `variables`."""
        return self._call("jython", code, variables)

    def macro(self, code, argument=""):
        """What a macro printed."""
        self._call("macro", code, {"argument": argument})
        return self.output

    def close(self):
        """Let Java exit, and remove its temporary files."""
        with contextlib.suppress(OSError):
            self.process.stdin.close()
        try:
            self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._reader.join()
        self.process.stdout.close()
        self._scratch.cleanup()

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        self.close()

    def _read(self):
        for line in self.process.stdout:
            self._lines.put(line)
        self._lines.put(None)

    def _call(self, language, code, variables):
        request = {"language": language, "code": code, "variables": variables}
        print(json.dumps(request, default=os.fspath), file=self.process.stdin, flush=True)
        self.output = ""
        while True:
            try:
                line = self._lines.get(timeout=self.timeout)
            except queue.Empty:
                self.process.kill()
                raise TimeoutError(f"ImageJ did not answer:\n{self.output}") from None
            if line is None:
                raise ChildProcessError(f"Java ended:\n{self.output}")
            printed, found, reply = line.partition(REPLY)
            self.output += printed
            if found:
                answer = json.loads(reply)
                if "error" in answer:
                    raise ScriptError(f"{answer['error']}\n{self.output}")
                return answer["value"]
