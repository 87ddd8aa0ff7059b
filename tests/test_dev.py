"""What dev.py installs, and the Pythons that are declared."""

import tomllib

import pytest

import dev
from release.wheels import PROJECT, declared_pythons


def test_the_declared_pythons_agree():
    classifiers = tomllib.loads(PROJECT.read_text("utf-8"))["project"]["classifiers"]
    listed = [line.rpartition(" ")[2] for line in classifiers if line.startswith("Programming Language")]
    assert declared_pythons() == listed == [f"3.{minor}" for minor in range(dev.OLDEST[1], dev.NEWEST[1] + 1)]


def test_an_undeclared_python_is_told_so(monkeypatch):
    monkeypatch.setattr(dev.sys, "version_info", (3, 15, 0))
    with pytest.raises(SystemExit, match=r"3\.11 to 3\.14"):
        dev.main(["demo"])


def test_each_command_installs_only_what_it_needs_and_only_once(tmp_path, monkeypatch):
    installs = []
    monkeypatch.setattr(dev, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(dev, "PYTHON", tmp_path)
    monkeypatch.setattr(dev.venv, "create", lambda *_, **__: None)
    monkeypatch.setattr(dev, "run", lambda *_, **__: None)
    monkeypatch.setattr(dev, "install", lambda *names: installs.append(names))
    for command in ("demo", "jar", "demo", "test", "jar", "test"):
        dev.main([command])
    assert installs == [
        (*dev.dependencies(), *dev.BUILD_TOOLS),
        ("uv",),
        ("--requirement=requirements.lock",),
    ]
