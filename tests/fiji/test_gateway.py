"""What `start_fiji` does before Java starts, on Windows and macOS."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from kc_backend.fiji.pyimagej import gateway


def make_java(home, version):
    program = home / "bin" / ("java.exe" if sys.platform == "win32" else "java")
    program.parent.mkdir(parents=True)
    program.touch(mode=0o755)
    (home / "release").write_text(f'JAVA_VERSION="{version}"\n')
    return home


@pytest.mark.parametrize(("given", "used"), [(None, "java/own"), ("1.8.0", "java/own"), ("17.0.1", "given")])
def test_a_new_enough_java_is_put_first_on_the_path(tmp_path, monkeypatch, given, used):
    """On Windows, jgo finds no other."""
    make_java(tmp_path / "java/own", "21.0.4")
    monkeypatch.setenv("PATH", os.environ["PATH"])
    monkeypatch.setenv("JAVA_HOME", str(make_java(tmp_path / "given", given)) if given else "")
    gateway._offer_java(tmp_path)
    assert Path(shutil.which("java")).parents[1] == Path(os.environ["JAVA_HOME"]) == tmp_path / used


def test_windows_from_a_script_on_macos_are_explained(tmp_path):
    pytest.importorskip("scyjava")
    (tmp_path / "jars").mkdir()
    for name in ("imglib2-imglyb", "imglib2-unsafe"):
        (tmp_path / f"jars/{name}-1.jar").touch()
    code = """import sys, imagej, kc_backend.imagej
sys.platform = "darwin"
kc_backend.imagej.start_fiji(sys.argv[1], headless=False)"""
    ran = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True)
    assert "KCError: On macOS" in ran.stderr.splitlines()[-1]
