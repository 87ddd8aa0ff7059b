import numpy as np
import pytest

from kc_backend.threads import cores, in_stages, in_strips, in_threads


@pytest.mark.parametrize("threads", ["1", "2", "7"])
def test_stages_prepare_each_item_once_and_keep_the_order(monkeypatch, threads):
    monkeypatch.setenv("KC_THREADS", threads)
    prepared, jobs = [], [(item, "abc"[: 1 + item % 3]) for item in range(20)]
    found = in_stages(lambda item: prepared.append(item) or str(item), str.__add__, jobs, 1e9, 4)
    assert list(found) == [f"{item}{part}" for item, parts in jobs for part in parts]
    assert sorted(prepared) == list(range(20))


def test_an_error_in_a_stage_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("KC_THREADS", "2")
    with pytest.raises(ZeroDivisionError):
        list(in_stages(lambda item: 1 / item, max, [(item, [0, 1]) for item in (2, 1, 0, 3)], 1e9, 4))


@pytest.mark.parametrize("shape", [(0, 5), (1, 1), (1001, 700), (70, 1 << 20)])
def test_strips_cover_the_rows_from_multiples(shape):
    strips = in_strips(lambda rows: rows, shape, 32)
    assert [row for strip in strips for row in np.arange(shape[0])[strip]] == list(range(shape[0]))
    assert not any(strip.start % 32 for strip in strips)


def test_threads_share_the_cores_and_raise_the_first_error(monkeypatch):
    monkeypatch.setenv("KC_THREADS", "6")
    assert in_threads(lambda item: (item, cores()), range(50), at_once=2) == [(n, 3) for n in range(50)]
    with pytest.raises(KeyError, match="3"):
        in_threads({0: 0, 1: 1, 2: 2}.__getitem__, range(50))
    assert cores() == 6
