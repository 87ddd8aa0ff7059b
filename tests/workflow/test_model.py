from pathlib import Path

import numpy as np
import pytest
import tifffile

import kc_backend
from kc_backend.io.models.container import read_state, write_state
from kc_backend.methods.ensemble import training


def test_an_array_counts_as_its_file_does(model_path, study):
    model, path = kc_backend.load_model(model_path), study / "held-out" / "section-01.tif"
    pixels = tifffile.imread(path)
    assert model.count(pixels, pixel_size=0.9).count == kc_backend.count(model, path)[0].count
    uncalibrated = model.count(pixels / 255, np.ones(pixels.shape[:2], int))
    assert (uncalibrated.unit, uncalibrated.area, uncalibrated.density) == ("pixel", 280 * 340, None)
    with pytest.raises(kc_backend.KCError, match="Give one plane"):
        model.count(np.zeros((5, 20, 20), np.uint8))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda state: state.pop("lessons"),
        lambda state: state["lessons"].pop(),
        lambda state: state["settings"].update(method="magic"),
        lambda state: state["counter"]["filters"].pop(),
        lambda state: state["counter"]["filters"][0].update(size=99),
        lambda state: state["counter"]["errors"].update(random=float("nan")),
    ],
)
def test_a_model_that_makes_no_sense_is_called_damaged(model_path, tmp_path, spoil):
    state = read_state(model_path)
    spoil(state)
    write_state(tmp_path / "m.kcm", state)
    with pytest.raises(kc_backend.KCError, match="is damaged"):
        kc_backend.load_model(tmp_path / "m.kcm")


def test_one_more_label_measures_one_more_region(study, tmp_path, monkeypatch):
    monkeypatch.setenv("KC_CACHE", str(tmp_path / "cache"))
    header, *lines = (study / "labels.csv").read_text().splitlines()
    measured, measure = [], training.Training._measure
    monkeypatch.setattr(training.Training, "_measure", lambda *a: measured.append(1) or measure(*a))

    def train(size):
        Path(tmp_path, "l.csv").write_text("\n".join([header, *(f"{study}/{line}" for line in lines[:size])]))
        measured.clear()
        return kc_backend.train(tmp_path / "l.csv", objects="dark").digest, len(measured)

    (first, seven), (_, one), (again, none) = train(7), train(8), train(7)
    assert (seven, one, none, again) == (7, 1, 0, first)
