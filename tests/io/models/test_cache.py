import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import kc_backend
from kc_backend.io.models.cache import DiskCache, code_digest
from tests.io.samples import noise


def computed(cache, key):
    """Whether the cache had to compute `key`. Either way it must give the right arrays."""
    calls = []
    arrays = cache(key, lambda: calls.append(key) or {"a": noise(1000, seed=ord(key))})
    assert np.array_equal(arrays["a"], noise(1000, seed=ord(key)))
    return bool(calls)


def test_it_lasts_between_runs_in_the_folder_named(tmp_path, monkeypatch):
    monkeypatch.setenv("KC_CACHE", str(tmp_path / "cache"))
    assert [computed(DiskCache(), key) for key in "aba"] == [True, True, False]
    assert len(list((tmp_path / "cache").iterdir())) == 2


def test_a_damaged_entry_is_made_again(tmp_path):
    computed(DiskCache(tmp_path), "a")
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-50])
    assert [computed(DiskCache(tmp_path), "a") for _ in range(2)] == [True, False]


def test_an_unwritable_folder_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    assert [computed(DiskCache(tmp_path / "file" / "cache"), "a") for _ in range(2)] == [True, True]


def test_the_longest_unused_go_first_and_other_files_stay(tmp_path):
    (tmp_path / "notes.txt").write_bytes(bytes(9000))
    cache = DiskCache(tmp_path, limit=3500)
    for key in "ab":
        computed(cache, key)
    for entry in tmp_path.iterdir():
        os.utime(entry, (1, 1))
    assert [computed(cache, key) for key in "acab"] == [False, True, False, True]
    assert (tmp_path / "notes.txt").exists()


def test_many_users_at_once(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        assert any(list(pool.map(lambda key: computed(DiskCache(tmp_path, 3500), key), "aabbccdd" * 5)))
    assert all(path.suffix == ".kcf" and not path.name.startswith(".") for path in tmp_path.iterdir())


def test_a_change_to_any_source_file_changes_the_key(tmp_path):
    digests = set()
    for name, text in (("a", "x = 1"), ("b", "x = 2")):
        (tmp_path / name / "new" / "method").mkdir(parents=True)
        (tmp_path / name / "new" / "method" / "filter.py").write_text(text)
        digests.add(code_digest(tmp_path / name))
    assert len(digests) == 2
    assert code_digest() == code_digest(Path(kc_backend.__file__).parent)
