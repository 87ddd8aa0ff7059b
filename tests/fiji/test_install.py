"""kc install-fiji and kc doctor."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from kc_backend.cli.fiji import doctor, install_fiji
from kc_backend.errors import KCError
from kc_backend.fiji.install import scripts
from kc_backend.fiji.install.doctor import Check, examine
from kc_backend.fiji.install.locations import fiji_folder
from release.jar import write_jar
from tests import jvm

ROOT = Path(__file__).parents[2]


def make_fiji(folder):
    for part in ("jars/Lib", "plugins", "macros", "scripts/Plugins"):
        (folder / part).mkdir(parents=True)
    return folder


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def fiji(tmp_path):
    return make_fiji(tmp_path / "Fiji é.app")


@pytest.fixture
def user(tmp_path, monkeypatch):
    """An empty home folder, on a computer with no other Fiji."""
    glob = Path.glob
    monkeypatch.setattr(
        Path, "glob", lambda path, pattern: glob(path, pattern) if tmp_path in (path, *path.parents) else ()
    )
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    monkeypatch.setattr(shutil, "which", lambda name: None)
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "AppData/Local"))
    monkeypatch.delenv("KC_FIJI_HOME", raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("platform", "place"),
    [
        ("linux", "Fiji.app"),
        ("linux", ".local/share/Fiji"),
        ("darwin", "Applications/Fiji.app"),
        ("darwin", "Applications/Fiji"),
        ("win32", "Downloads/fiji-win64/Fiji.app"),
        ("win32", "Desktop/fiji-latest-win64-jdk/Fiji"),
        ("win32", "AppData/Local/Fiji"),
    ],
)
def test_fiji_is_found_in_either_layout(user, monkeypatch, platform, place):
    make_fiji(user / place)
    monkeypatch.setattr(sys, "platform", platform)
    assert fiji_folder() == (user / place).resolve()


def test_no_fiji_or_several_is_never_a_guess(user):
    with pytest.raises(KCError, match="none of the usual places"):
        fiji_folder()
    with pytest.raises(KCError, match="is not Fiji"):
        fiji_folder(user / "Fiji.app")
    make_fiji(user / "Fiji.app")
    make_fiji(user / "Desktop/Fiji")
    with pytest.raises(KCError, match="several"):
        fiji_folder()


def test_the_launcher_stands_for_its_fiji(tmp_path):
    fiji = make_fiji(tmp_path / "Fiji")
    (fiji / "Fiji.app/Contents/MacOS").mkdir(parents=True)
    for launcher in ("Fiji.app/Contents/MacOS/fiji-macos", "fiji-windows-x64.exe"):
        (fiji / launcher).touch()
        assert fiji_folder(fiji / launcher) == fiji
    assert fiji_folder(fiji / "Fiji.app") == fiji_folder(tmp_path) == fiji


def test_an_update_mends_and_tidies_and_uninstalling_leaves_fiji_as_it_was(fiji):
    before = contents(fiji)
    scripts.install(fiji)
    fresh = contents(fiji)
    (fiji / "scripts/Plugins/Kernel_Counter/KC_Count.groovy").write_text("older")
    (fiji / "scripts/Plugins/Kernel_Counter/KC_Retired.groovy").write_text("older")
    scripts.install(fiji)
    assert contents(fiji) == fresh
    assert CliRunner().invoke(install_fiji, [str(fiji), "--uninstall"]).exit_code == 0
    assert contents(fiji) == before


def test_the_users_own_work_survives_both(fiji):
    scripts.install(fiji)
    own = [fiji / scripts.MACROS / name for name in ("Count_a_Folder.ijm", "Mine.ijm")]
    own.append(fiji / scripts.LIBRARY / "model.kcm")
    for path in own:
        path.write_text("mine")
    assert scripts.install(fiji) == own[:1]
    scripts.uninstall(fiji)
    assert {fiji / place for place, content in contents(fiji).items() if content} == set(own)


def test_what_is_shipped_is_ascii_and_reaches_the_menu():
    files = scripts.shipped()
    assert all(content.isascii() for content in files.values())
    commands = {place.stem.replace("_", " ") for place in files if place.parts[0] == "scripts"}
    assert commands >= {
        f"KC {name}" for name in ("Count", "Count Folder", "Add Training Regions", "Train", "Review", "Setup")
    }


def test_the_wheel_installs_the_same_files(fiji, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    code = """import sys, pathlib, kc_backend.fiji.install.scripts as i
i.install(pathlib.Path(sys.argv[1])); print(i.__file__)"""
    ran = subprocess.run(
        [sys.executable, "-c", code, fiji], cwd=tmp_path / "site", check=True, capture_output=True, text=True
    )
    assert Path(ran.stdout.strip()).is_relative_to(tmp_path / "site")
    assert scripts.shipped().items() <= contents(fiji).items()


@pytest.mark.jvm
def test_installing_compiles_ahead_and_the_doctor_finds_all_well(fiji):
    for jar in jvm.require(jvm.jars):
        shutil.copy(jar, fiji / "jars")
    (fiji / "java/bundled/bin").mkdir(parents=True)
    if os.name == "posix":
        (fiji / "java/bundled/bin/java").symlink_to(jvm.require(jvm.java))
    installed = CliRunner().invoke(install_fiji, [str(fiji)], catch_exceptions=False)
    assert "Plugins > Kernel Counter" in installed.output
    assert any((fiji / scripts.LIBRARY).glob("compiled/*/kernelcounter/Client.class"))
    examined = CliRunner().invoke(doctor, [str(fiji)], catch_exceptions=False)
    assert {line.split()[0] for line in examined.output.splitlines()} == {"ok"}
    assert "loads the commands" in examined.output


def test_the_doctor_and_the_installer_know_the_jar(fiji, tmp_path, monkeypatch):
    monkeypatch.setenv("KC_BACKEND_HOME", str(tmp_path))
    monkeypatch.setattr("kc_backend.fiji.install.doctor._check_backend", lambda part, *_: Check(part, "ok"))
    (tmp_path / "a.whl").touch()
    write_jar(fiji / "plugins/Kernel_Counter.jar", tmp_path / "a.whl", {}, "9.0")
    checks = {check.part: check for check in examine(fiji)}
    assert checks["Commands"].state.startswith("version 9.0")
    assert "KC Setup" in checks["Fiji's backend"].remedy
    assert "now comes from" in CliRunner().invoke(install_fiji, [str(fiji), "--uninstall"]).output
    shutil.copy(fiji / "plugins/Kernel_Counter.jar", fiji / "jars/Kernel_Counter (1).jar")
    assert "several jars" in list(examine(fiji))[-1].state


def test_the_doctor_names_each_broken_link_and_its_remedy(fiji):
    scripts.install(fiji)
    record = scripts.read_record(fiji) | {"python": str(fiji / "moved/python")}
    (fiji / scripts.RECORD).write_text(json.dumps(record))
    (fiji / scripts.LIBRARY / "load.groovy").unlink()
    broken = {check.part: check for check in examine(fiji) if check.remedy}
    assert broken.keys() == {"Groovy", "Commands", "Fiji's backend"}
    assert "load.groovy is missing" in broken["Commands"].state
    assert "kc install-fiji" in broken["Fiji's backend"].remedy
