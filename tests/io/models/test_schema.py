"""The schema is all that ties stored keys to the code."""

from pathlib import Path

import numpy as np
import pytest

import kc_backend
from kc_backend.io.models.container import read_document, read_state, write_state
from kc_backend.version import MODEL_FORMAT

KEPT = sorted((Path(__file__).parents[2] / "kept").rglob("*.kcm"))


def keys_of(then, now):
    """`now`, less the keys that later formats have added to `then`."""
    if isinstance(then, dict):
        return {key: keys_of(value, now[key]) for key, value in then.items()}
    return [keys_of(*pair) for pair in zip(then, now, strict=True)] if isinstance(then, list) else now


@pytest.mark.parametrize("path", KEPT, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_kept_model_is_written_back_key_for_key(path, tmp_path):
    then = read_document(path)
    kc_backend.load_model(path).save(tmp_path / "again.kcm")
    now = read_document(tmp_path / "again.kcm")
    assert now.version == MODEL_FORMAT
    for part in ("settings", "lessons", "counter"):
        np.testing.assert_equal(keys_of(then.state[part], now.state[part]), then.state[part])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda state: state["counter"]["lens"].update(brightness="1"),
        lambda state: state["counter"]["reference"].update(grey=[True]),
        lambda state: state["counter"]["rule"].pop("trust"),
        lambda state: state["counter"].update(bandwidth=1e-9),
        lambda state: state["lessons"][0].update(count=None),
    ],
)
def test_a_value_of_the_wrong_kind_is_damage(model_path, tmp_path, spoil):
    state = read_state(model_path)
    spoil(state)
    write_state(tmp_path / "m.kcm", state)
    with pytest.raises(kc_backend.KCError, match="is damaged"):
        kc_backend.load_model(tmp_path / "m.kcm")
