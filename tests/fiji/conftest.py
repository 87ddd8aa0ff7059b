"""ImageJ with Kernel Counter installed. The tests share a JVM, which is reset for each."""

import contextlib
import os
import shutil
from pathlib import Path

import pytest

from kc_backend.fiji.install.scripts import install
from tests import jvm
from tests.fiji.lab import Desk, Lab


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """A plain ImageJ's folder, with a space and letters outside ASCII in its name."""
    jvm.require()
    folder = tmp_path_factory.mktemp("imagej") / "Fiji é 脳.app"
    (folder / "plugins").mkdir(parents=True)
    install(folder)
    return folder


@pytest.fixture(scope="session")
def whole_fiji(tmp_path_factory):
    """A copy of the Fiji at KC_FIJI_HOME, less its start-up scripts. The user's own is not changed."""
    if not os.environ.get("KC_FIJI_HOME"):
        pytest.skip("set KC_FIJI_HOME to run this against a whole Fiji")
    jvm.require()
    folder = tmp_path_factory.mktemp("fiji") / "Fiji.app"
    shutil.copytree(
        Path(os.environ["KC_FIJI_HOME"]), folder, ignore=shutil.ignore_patterns("java", "AutoRun")
    )
    install(folder)
    return folder


@pytest.fixture(scope="session", params=["imagej", "fiji"] if os.environ.get("KC_FIJI_HOME") else ["imagej"])
def any_home(request):
    return request.getfixturevalue("home" if request.param == "imagej" else "whole_fiji")


@pytest.fixture(scope="session")
def _headless(any_home):
    with Lab(any_home) as running:
        yield running


@pytest.fixture
def lab(_headless):
    """Headless: plain ImageJ, and then a whole Fiji if there is one."""
    _headless.reset()
    return _headless


@pytest.fixture(scope="session")
def display():
    with contextlib.ExitStack() as stack:
        yield jvm.require(lambda: stack.enter_context(jvm.virtual_display()))


@pytest.fixture(scope="session")
def _windowed(any_home, display):
    with Desk(any_home, display) as running:
        yield running


@pytest.fixture
def desk(_windowed):
    """As `lab`, with windows. The ROI Manager needs them."""
    _windowed.reset()
    return _windowed


@pytest.fixture
def section(study):
    """An RGB image, 480 wide and 400 high, calibrated, that the model has not learned from."""
    return study / "held-out" / "section-02.tif"
