import pytest

from tests import jvm


@pytest.fixture(scope="session")
def real_imagej():
    """One ImageJ for all the tests that compare a reader with it."""
    jvm.require()
    with jvm.ImageJ() as running:
        yield running
