"""Small downloads for the jar, served on this computer.

The real uv installs them. Its Python hands over to the one that runs the tests, and the backend's wheel
points at the checkout, so that nothing is compiled again. `test_released_jar.py` installs the real things.
"""

import hashlib
import http.server
import io
import json
import platform
import shlex
import sys
import sysconfig
import tarfile
import threading
import zipfile
from importlib.util import find_spec
from pathlib import Path

from uv import find_uv_bin

from release.jar import write_jar
from release.wheels import ROOT, SYSTEMS, uv

_SYSCONFIG = """# system configuration generated and used by the sysconfig module
build_time_vars = {"prefix": "/install"}
"""

_START = """
import site, sys, types
site.addsitedir({libraries!r})
sys.path.insert(0, {checkout!r})
import kc_backend.version
kc_backend.version.__version__ = {version!r}
sys.modules["kc_backend.workflow.warmup"] = warmup = types.ModuleType("warmup")
def compile_ahead(progress):
    {compiling}
warmup.compile_ahead = compile_ahead
"""


def _wheel(path, files):
    name, version = path.name.split("-")[:2]
    about = {
        "METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "RECORD": "",
    }
    with zipfile.ZipFile(path, "w") as wheel:
        for entry, text in (files | {f"{name}-{version}.dist-info/{k}": v for k, v in about.items()}).items():
            wheel.writestr(entry, text)
    return path


def _standing_for(program):
    return f'#!/bin/sh\nexec {shlex.quote(str(program))} "$@"\n'


class Mirror(http.server.ThreadingHTTPServer):
    """Serves the downloads in `folder`, also as a proxy. `faults` has, by file name, how to fail."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.requests, self.faults = folder, [], {}
        self.closing = threading.Event()
        self.system = {
            "title": "a test",
            "uv": self._offer(
                _wheel(
                    folder / "uv-1-py3-none-any.whl", {"uv-1.data/scripts/uv": _standing_for(find_uv_bin())}
                )
            ),
            "python": self._python(),
            "wheels": [self._offer(_wheel(folder / "library-1-py3-none-any.whl", {"library.py": ""}))],
        }
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def jar(self, folder, version, compiling="progress('', 1, 2)"):
        """A jar of `version` whose backend runs the statement `compiling` in place of compiling ahead."""
        start = _START.format(
            libraries=sysconfig.get_path("purelib"), checkout=str(ROOT), version=version, compiling=compiling
        )
        files = {"kc_start.py": start, "kc_start.pth": "import kc_start"}
        folder.mkdir(parents=True, exist_ok=True)
        wheel = _wheel(folder / f"kernel_counter-{version}-py3-none-any.whl", files)
        write_jar(folder / "Kernel_Counter.jar", wheel, dict.fromkeys(SYSTEMS, self.system), version)
        return folder / "Kernel_Counter.jar"

    def server_close(self):
        self.closing.set()
        self.shutdown()
        super().server_close()

    def _offer(self, path):
        return {
            "name": path.name,
            "url": f"http://127.0.0.1:{self.server_port}/1/{path.name}",
            "size": path.stat().st_size,
            "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
        }

    def _python(self):
        """Write Python's archive, and the list from which uv takes its hash."""
        name = "python{}.{}".format(*sys.version_info)
        settings = Path(find_spec(sysconfig._get_sysconfigdata_name()).origin)
        files = {
            f"bin/{name}": _standing_for(sys._base_executable),
            "bin/python3": _standing_for(sys._base_executable),
            f"lib/{name}/{settings.name}": _SYSCONFIG,
        }
        with tarfile.open(self.folder / "python+1.tar.gz", "w:gz") as archive:
            for place, text in files.items():
                entry = tarfile.TarInfo(f"python/{place}")
                entry.size, entry.mode = len(text.encode()), 0o755
                archive.addfile(entry, io.BytesIO(text.encode()))
        offered = self._offer(self.folder / "python+1.tar.gz")
        known = json.loads(
            uv("python", "list", "cpython", "--only-downloads", "--offline", "--output-format=json")
        )[0]
        key = known["key"].replace(known["version"], platform.python_version())
        entry = {
            "name": "cpython",
            "arch": {"family": known["arch"]},
            **{part: known[part] for part in ("os", "libc")},
            **dict(zip(("major", "minor", "patch"), sys.version_info, strict=False)),
            # Never visited. uv takes only such an address from a mirror.
            "url": f"https://github.com/astral-sh/python-build-standalone/releases/download/1/{offered['name']}",
            "sha256": offered.pop("sha256"),
        }
        (self.folder / "pythons.json").write_text(json.dumps({key: entry}))
        return offered | {"key": key, "version": platform.python_version()}


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        name = self.path.rpartition("/")[2]
        fault, content = self.server.faults.get(name), (self.server.folder / name).read_bytes()
        if fault == "silent":
            self.server.closing.wait(60)
        elif fault == "refused":
            self.send_error(403)
        else:
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            changed = content[:4] + bytes([content[4] ^ 1]) + content[5:]  # Still a sound archive.
            self.wfile.write({"changed": changed, "cut": content[:10]}.get(fault, content))

    def log_message(self, *_):
        pass
