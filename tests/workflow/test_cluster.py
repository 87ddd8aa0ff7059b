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
from kc_backend.workflow import cluster
from tests.command import KC, kc


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def dask(tmp_path):
    with ExitStack() as stack:

        def start(kind, *arguments):
            log = stack.enter_context((tmp_path / "dask.log").open("a"))
            command = [
                sys.executable,
                "-m",
                f"distributed.cli.dask_{kind}",
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            command += ["--dashboard-address", "127.0.0.1:0", *arguments]
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        contact = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        wait_for(lambda: (tmp_path / "dask.log").read_text().count("Registered to") == 2)
        yield address, scheduler, workers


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
