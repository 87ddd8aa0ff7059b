import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Keeps the tests, and the programs that they start, out of the user's feature cache."""
    os.environ["KC_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """A folder with labels.csv and images/, and held-out.csv and held-out/. Shared: do not change it."""
    from kc_backend.workflow.demo import write_study

    return write_study(tmp_path_factory.mktemp("study"), small=True).parent


@pytest.fixture(scope="session")
def model_path(study, tmp_path_factory):
    """A model trained on `study`."""
    from kc_backend.methods.settings import Settings
    from kc_backend.workflow.training import train_model

    path = tmp_path_factory.mktemp("model") / "model.kcm"
    train_model(study / "labels.csv", Settings()).save(path)
    return path


@pytest.fixture(scope="session")
def blue_model(study):
    """A model trained on channel 3 of `study`."""
    import kc_backend

    return kc_backend.train(study / "labels.csv", channel=3)


@pytest.fixture(scope="session")
def blue_model_path(blue_model, tmp_path_factory):
    """`blue_model` as a file."""
    path = tmp_path_factory.mktemp("model") / "blue.kcm"
    blue_model.save(path)
    return path


@pytest.fixture(scope="session")
def spoilt_section():
    """The pixels of a section like those of `study`, and the masks of the `ink` and the `hole` in it."""
    from types import SimpleNamespace

    from kc_backend.simulate.artefacts import red_ink, ventricle
    from kc_backend.simulate.sections import simulate_section

    holed = ventricle(simulate_section((600, 720), 40).pixels, seed=4)
    inked = red_ink(holed.pixels)
    return SimpleNamespace(pixels=inked.pixels, ink=inked.hidden, hole=holed.hidden & ~inked.hidden)


@pytest.fixture
def spoilt(spoilt_section, tmp_path):
    """`spoilt_section` as a calibrated TIFF, alone in a folder."""
    from kc_backend.io.images.writing import write_tiff
    from kc_backend.simulate.sections import PIXEL_SIZE

    write_tiff(tmp_path / "sections/spoilt.tif", spoilt_section.pixels, (PIXEL_SIZE,) * 2, "micron")
    return tmp_path / "sections/spoilt.tif"
