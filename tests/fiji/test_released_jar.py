"""The jar as it is released, with the real uv, Python and libraries. It is slow, so it must be asked for.

KC_JAR is the jar. It downloads from the network, unless KC_DOWNLOADS is a folder of its downloads.
"""

import os
import shutil
import zipfile
from pathlib import Path

import pytest

from tests import jvm
from tests.fiji.lab import Lab, from_file

pytestmark = [
    pytest.mark.jvm,
    pytest.mark.skipif(not os.environ.get("KC_JAR"), reason="set KC_JAR to install a real backend from it"),
]


def test_it_installs_a_backend_that_counts_as_kc_does(model_path, section, tmp_path):
    jvm.require()
    home = tmp_path / "Fiji é.app"
    (home / "plugins").mkdir(parents=True)
    with zipfile.ZipFile(shutil.copy(os.environ["KC_JAR"], home / "plugins")) as jar:
        # Plain ImageJ does not look in jars for scripts.
        jar.extractall(home, [name for name in jar.namelist() if name.startswith("scripts/")])
    downloads = os.environ.get("KC_DOWNLOADS")
    options = f"action=install downloads=[{Path(downloads).resolve()}]" if downloads else "action=install"
    variables = {"KC_BACKEND_HOME": str(tmp_path / "é")}
    with Lab(home, ["-Dfile.encoding=UTF-8"], env=variables, timeout=1800) as lab:
        lab.run('run("KC Setup", options);', options=options)
        assert "It works" in lab.output
        (row,) = lab.run('open(image); run("KC Count", "model=&model");', image=section, model=model_path)
        assert row["Count"] == from_file(model_path, section)[0]["Count"]
        lab.run('run("KC Setup", "action=remove");')
    assert list(tmp_path.glob("é/releases/*/backend-*")) == []
