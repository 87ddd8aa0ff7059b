import json
import pickle
import zipfile

import numpy as np
import pytest

from kc_backend.errors import KCError
from kc_backend.io.models.container import read_state, write_state
from kc_backend.version import MODEL_FORMAT

STATE = {
    "text": "=µ 脳",
    "numbers": [1, 0.1, -np.inf, np.nan, None, True],
    "nested": {"arrays": [np.arange(6.0).reshape(2, 3).T, np.empty((0, 3), np.uint8), np.array([True])]},
}


def crafted(path, state, members=(), **fields):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "model.json", json.dumps({"format": "kernel-counter", "version": 1, "state": state, **fields})
        )
        for name in members:
            archive.writestr(name, bytes(8))
    return path


def test_a_state_comes_back_and_always_has_the_same_bytes(tmp_path):
    write_state(tmp_path / "a", {**STATE, "loose": (np.float32(0.5), np.array([1], ">i4"))})
    state = read_state(tmp_path / "a")
    np.testing.assert_equal(state, {**STATE, "loose": [0.5, np.array([1])]})
    assert [array.dtype for array in state["nested"]["arrays"]] == [np.float64, np.uint8, bool]
    write_state(tmp_path / "b", state)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_damage_anywhere_is_an_error_or_harmless(tmp_path):
    path = tmp_path / "a.kcm"
    write_state(path, STATE)
    data = path.read_bytes()
    refused = 0
    for at in range(0, len(data), 3):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]):
            path.write_bytes(damaged)
            try:
                np.testing.assert_equal(read_state(path), STATE)
            except KCError:
                refused += 1
    assert refused > len(data) / 2


def test_a_newer_format(tmp_path):
    with pytest.raises(KCError, match=r"newer release .*9\.1.*Update"):
        read_state(crafted(tmp_path / "a", {}, version=MODEL_FORMAT + 1, release="9.1"))


@pytest.mark.parametrize(
    "value",
    [
        {"$array": "x", "dtype": "|O", "shape": [1]},
        {"$array": "x", "dtype": "<f8", "shape": [10**12]},
        [{"$array": "x", "dtype": "<f8", "shape": [1]}] * 2,
        json.loads("[" * 50 + "]" * 50),
    ],
)
def test_objects_and_bombs_are_refused(tmp_path, value):
    with pytest.raises(KCError, match="damaged"):
        read_state(crafted(tmp_path / "a", {"value": value}, ["x"]))


def test_other_files_are_no_models(tmp_path):
    (tmp_path / "a").write_bytes(pickle.dumps(STATE))
    for path in (tmp_path / "a", crafted(tmp_path / "b", {}, format="other")):
        with pytest.raises(KCError, match="not a Kernel Counter model"):
            read_state(path)
