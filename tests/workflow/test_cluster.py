"""A real Dask scheduler and workers, as separate processes on this computer's loopback address."""

import json
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest
import tifffile

from kc_backend.errors import KCError
from kc_backend.io.regions import read_regions
from kc_backend.region.example import Label
from kc_backend.workflow import cluster
from kc_backend.workflow.correcting import save_correction
from kc_backend.workflow.model import load_model
from tests.command import KC, kc, refusal, rows


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


START = """
import runpy, sys
if sys.argv.pop(1) == "without":
    sys.modules["kc_backend"] = None
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""


@pytest.fixture
def start(tmp_path):
    """Starts a "scheduler" or "worker" process, "with" or "without" this package."""
    with ExitStack() as stack:

        def start(kind, package, *arguments):
            log = stack.enter_context((tmp_path / "dask.log").open("a"))
            command = [sys.executable, "-c", START, package, f"distributed.cli.dask_{kind}"]
            command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen([*command, *arguments], stdout=log, stderr=log, cwd=tmp_path)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


def start_scheduler(start, folder, package="with"):
    contact = folder / "scheduler.json"
    scheduler = start("scheduler", package, "--port", "0", "--scheduler-file", contact)
    wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    return json.loads(contact.read_text())["address"], scheduler


def start_worker(start, address, package="with"):
    return start("worker", package, address, "--nthreads", "1", "--no-nanny")


@pytest.fixture
def dask(start, tmp_path):
    address, scheduler = start_scheduler(start, tmp_path)
    workers = [start_worker(start, address) for _ in range(2)]
    wait_for(lambda: (tmp_path / "dask.log").read_text().count("Registered to") == 2)
    return address, scheduler, workers


def test_a_scheduler_without_this_package_gets_one_message(start, model_path, study, tmp_path):
    address, _ = start_scheduler(start, tmp_path, "without")
    said = refusal("count", model_path, study / "held-out", "--scheduler", address, timeout=120)
    assert f"scheduler at {address} lacks this package" in said


def test_no_workers_is_said_and_so_is_a_late_one_without_this_package(start, model_path, study, tmp_path):
    address, _ = start_scheduler(start, tmp_path)
    command = [*KC, "count", model_path, study / "held-out", "--scheduler", address]
    said = tmp_path / "said.txt"
    with said.open("w") as file, subprocess.Popen(command, stderr=file) as running:
        try:
            wait_for(lambda: "Waiting for workers" in said.read_text())
            worker = start_worker(start, address, "without")
            assert running.wait(120) == 1
        finally:
            running.kill()
    _, error = said.read_text().splitlines()
    assert "on every worker" in error
    assert worker.poll() is None


@pytest.mark.parametrize("victim", ["worker", "scheduler"])
def test_a_death_midway_still_ends_in_the_same_table(dask, model_path, study, tmp_path, victim):
    address, scheduler, workers = dask
    images = shutil.copytree(study / "images", tmp_path / "images")
    for number in range(24):
        pixels = tifffile.imread(images / f"training-0{number % 8 + 1}.tif")
        tifffile.imwrite(images / f"{number}.tif", np.tile(pixels, (2, 2 + number % 3, 1)))
    (images / "bad.png").write_bytes(b"nonsense")
    table, journal = tmp_path / "r.csv", tmp_path / "r.csv.unfinished"
    command = [*KC, "count", model_path, images, "-o", table]
    with subprocess.Popen([*command, "--scheduler", address], stderr=subprocess.PIPE, text=True) as running:
        wait_for(lambda: running.poll() or (journal.exists() and journal.read_bytes().count(b"\n") > 3))
        assert not table.exists()
        (workers[0] if victim == "worker" else scheduler).kill()
        said = running.communicate(timeout=120)[1]
    if victim == "scheduler":
        assert (running.returncode, len(said.splitlines())) == (1, 1), said
        assert "--resume" in said
        kc(*command[3:], "--resume", status=3)
    else:
        assert running.returncode == 3, said
    assert table.read_text() == kc("count", model_path, images, status=3).stdout


def test_a_scheduler_that_does_not_answer_is_named(model_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(KCError, match="No Dask scheduler answers"):
            next(cluster.on_cluster(address, model_path, None, [], None, None))


def test_a_worker_refuses_another_model_or_release(model_path):
    with pytest.raises(KCError, match="another model"):
        cluster._model(model_path, "something else", cluster.__version__)
    with pytest.raises(KCError, match="Install the same"):
        cluster._model(model_path, "", "0.0")


def test_workers_keep_artefacts_draw_pictures_mark_cells_and_apply_corrections(
    start, model_path, spoilt, tmp_path
):
    address, _ = start_scheduler(start, tmp_path)
    start_worker(start, address)
    options = "--keep-artefacts", "--pictures", tmp_path / "pictures", "--scheduler", address
    (row,) = rows(
        kc("count", model_path, spoilt, *options, "--cells", tmp_path / "c.csv", timeout=120).stdout
    )
    assert len(rows((tmp_path / "c.csv").read_text())) == int(row["Cells"]) > 0
    assert row["Model"].startswith("model.kcm (")
    assert (row["Excluded"], row["Tissue"]) == ("0", row["Area"])
    assert len(list(tmp_path.glob("pictures/*.png"))) == 1
    save_correction(spoilt, read_regions(spoilt)[0], load_model(model_path), Label(7, expert="A"))
    (row,) = rows(kc("count", model_path, spoilt, "--scheduler", address, timeout=120).stdout)
    assert (row["Count"], row["Checked"]) == ("7", "A")


def test_workers_count_a_models_own_channel(start, blue_model_path, study, tmp_path):
    address, _ = start_scheduler(start, tmp_path)
    start_worker(start, address)
    command = "count", blue_model_path, study / "held-out"
    assert kc(*command, "--scheduler", address, timeout=120).stdout == kc(*command, "--channel", 3).stdout
