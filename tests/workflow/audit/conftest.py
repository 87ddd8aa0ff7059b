import shutil
from types import SimpleNamespace

import pytest

from kc_backend.workflow.model import load_model
from kc_backend.workflow.study_summary import summarise_study
from tests import audited


@pytest.fixture(scope="session")
def model(model_path):
    return load_model(model_path)


@pytest.fixture(scope="session")
def _experiment(model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("experiment")
    dots = audited.write_experiment(folder)
    audited.count(model, folder, pictures=folder / "pictures")
    audited.audit(model, folder)
    audited.fill_in(folder / "audit", dots)
    return folder, dots


@pytest.fixture
def experiment(_experiment, tmp_path):
    """A moved copy of a study that was counted and audited truly: its `folder`, `audit` and true `dots`."""
    folder = shutil.copytree(_experiment[0], tmp_path / "study")

    def summary():
        return summarise_study(folder / "results.csv", folder / "groups.csv", audit=folder / "audit")

    return SimpleNamespace(folder=folder, audit=folder / "audit", dots=_experiment[1], summary=summary)
