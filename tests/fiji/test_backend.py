"""The worker's life and death, as Fiji sees them."""

import json
import os
import shutil
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

from kc_backend.fiji.install.scripts import RECORD, read_record
from kc_backend.fiji.worker.sources import Block
from tests.fiji.lab import CLIENT, Lab, from_file

pytestmark = pytest.mark.jvm
posix = pytest.mark.skipif(os.name != "posix", reason="uses a shell script or a named pipe")

COUNT = 'open(image); run("KC Count", "model=&model");'
# Long enough to interrupt: the same small regions again and again.
LONG = """
    def image = IJ.openImage(path)
    image.overlay = new Overlay()
    4000.times { image.overlay.add(new Roi(0, 0, 480, 400)) }
    IJ.run(image, 'KC Count', "model=[$model] regions=overlay")"""


@pytest.fixture
def files(lab, model_path, section):
    """The variables of COUNT, with the worker warm."""
    lab.run(COUNT, image=section, model=model_path)
    lab.reset()
    return {"image": section, "model": model_path}


@pytest.fixture
def backend(lab, tmp_path):
    """Makes a Python that runs some code before the real worker. Fiji's own is put back afterwards."""

    def make(code):
        script = tmp_path / "my python"
        (tmp_path / "start.py").write_text(
            f"import os, sys\n{code}\nfrom kc_backend.fiji.worker.server import main\nmain()"
        )
        script.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{tmp_path}/start.py"\n')
        script.chmod(0o755)
        return script

    yield make
    lab.groovy(CLIENT + "client.backend.choose(python); null", python=sys.executable)


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def once_counting(lab, act):
    """Call `act` with the worker when it has spent some time on the next request."""
    (worker,) = lab.workers()

    def wait():
        until(lab.leftovers)
        start = worker.cpu_times().user
        until(lambda: worker.cpu_times().user > start + 0.3)
        act(worker)

    thread = threading.Thread(target=wait)
    thread.start()
    return thread


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_one_worker_is_kept_with_no_port_and_a_private_folder(lab, files):
    (worker,) = lab.workers()
    lab.run(COUNT, **files)
    assert lab.workers() == [worker]
    assert worker.net_connections() == []
    (folder,) = lab.temp.glob("kernel-counter-*")
    assert os.name != "posix" or folder.stat().st_mode & 0o077 == 0


def test_a_worker_killed_while_idle_is_reported_and_restarted(lab, files):
    (worker,) = lab.workers()
    worker.kill()
    until(lambda: not psutil.pid_exists(worker.pid))
    assert lab.run(COUNT, **files) == from_file(files["model"], files["image"])
    assert "restarted" in lab.output
    assert len(list(lab.temp.glob("kernel-counter-*"))) == 1


def test_a_worker_killed_at_work_fails_the_command_and_is_restarted(lab, files):
    killer = once_counting(lab, psutil.Process.kill)
    with pytest.raises(Exception, match="stopped unexpectedly"):
        lab.groovy(LONG + "\nthrow new Exception(IJ.errorMessage)", path=files["image"], model=files["model"])
    killer.join()
    assert lab.rows() == []
    assert list(lab.temp.glob("kernel-counter-*")) == []
    assert len(lab.run(COUNT, **files)) == 1


def test_a_hung_worker_is_stopped_and_restarted(lab, files):
    (worker,) = lab.workers()
    worker.suspend()
    lab.groovy("System.setProperty('kernelcounter.patience', '1')")
    try:
        assert "did nothing for" in lab.failure(COUNT, **files)
    finally:
        lab.groovy("System.clearProperty('kernelcounter.patience')")
    assert gone(worker)
    assert len(lab.run(COUNT, **files)) == 1


@pytest.mark.parametrize("hung", [False, True])
def test_escape_cancels_and_stops_the_macro(lab, files, tmp_path, hung):
    (worker,) = lab.workers()
    signal = tmp_path / "escape"
    presser = once_counting(lab, lambda worker: (hung and worker.suspend(), signal.touch()))
    lab.groovy(
        "Thread.start { while (!new File(path).exists()) sleep(10); IJ.setKeyDown(27) }; null", path=signal
    )
    code = "open(image); makeRectangle(0, 0, 480, 400); for (i = 0; i < 4000; i++) Overlay.addSelection();"
    assert "canceled" in lab.failure(code + 'run("KC Count", "model=&model regions=overlay");', **files)
    presser.join()
    assert (lab.rows(), lab.leftovers()) == ([], [])
    assert gone(worker) == hung
    assert len(lab.run(COUNT, **files)) == 1


def test_commands_at_the_same_time_take_turns(lab, files):
    code = """(1..4).collect { int n -> Thread.start {
            def image = IJ.openImage(path)
            image.roi = new Roi(0, 0, 100 * n, 100)
            answers[n - 1] = client.count(image, null, [model: model, slices: 'current', channel: ''])
        } }*.join()
        answers"""
    answers = lab.groovy(CLIENT + code, path=files["image"], model=files["model"], answers=[None] * 4)
    areas = [json.loads(answer)["value"][0]["Area"] for answer in answers]
    assert areas == pytest.approx([areas[0] * n for n in (1, 2, 3, 4)])


@posix
def test_setup_chooses_another_backend_however_much_it_prints(lab, files, backend):
    python = backend("print('noise ' * 50_000); print('µ\\n' * 200_000, file=sys.stderr)")
    assert len(lab.run(f'run("KC Setup", "python=&python"); {COUNT}', python=python, **files)) == 1
    assert "It works" in lab.output
    assert json.loads((lab.home / RECORD).read_text())["python"] == str(python)
    assert len(lab.workers()) == 1


@posix
@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import kc_backend.version as v; v.__version__ = '0.0.1'", "(0.0.1) are of different versions"),
        (
            "import kc_backend.fiji.worker.server as w; w.PROTOCOL = 99",
            "(protocol 99) are of different versions",
        ),
        ("import not_installed", "No module named 'not_installed'"),
    ],
)
def test_setup_refuses_a_backend_that_does_not_match_and_keeps_the_old(lab, files, backend, code, words):
    before = lab.workers()
    assert words in lab.failure('run("KC Setup", "python=&python");', python=backend(code))
    assert "could not be started" in lab.failure('run("KC Setup", "python=[/no such/python]");')
    assert lab.workers() == before
    assert json.loads((lab.home / RECORD).read_text())["python"] == sys.executable
    assert len(list(lab.temp.glob("kernel-counter-*"))) == 1


@posix
def test_a_conda_environment_finds_its_libraries_without_activation(lab, backend, tmp_path):
    (tmp_path / "conda-meta").mkdir()
    lab.groovy(CLIENT + "client.backend.choose(python); null", python=backend(""))
    (worker,) = lab.workers()
    assert worker.environ()["PATH"].split(os.pathsep)[:2] == [str(tmp_path), str(tmp_path / "Library/bin")]


@pytest.mark.parametrize("killed", [False, True])
def test_nothing_outlives_fiji(home, model_path, section, tmp_path, killed):
    """Also with another Python's variables set, as Fiji's own scripting may leave them."""
    options = [f"-Djava.io.tmpdir={tmp_path}"]
    with Lab(home, options, env={"PYTHONHOME": str(tmp_path), "PYTHONIOENCODING": "utf-16"}) as lab:
        lab.temp = tmp_path
        lab.run(COUNT, image=section, model=model_path)
        (worker,) = lab.workers()
        if killed:
            killer = once_counting(lab, lambda _: lab.process.kill())
            with pytest.raises(ChildProcessError):
                lab.groovy(LONG, path=section, model=model_path)
            killer.join()
    until(lambda: gone(worker))
    assert list(tmp_path.glob("kernel-counter*")) == []


@posix
def test_a_damaged_install_stops_the_macro_and_setup_mends_it(home, tmp_path):
    folder = Path(shutil.copytree(home, tmp_path / "Fiji"))
    loader = (folder / "kernel-counter/load.groovy").rename(tmp_path / "aside")
    (folder / RECORD).write_text(json.dumps(read_record(folder) | {"python": None}))
    (tmp_path / "énv 脳").symlink_to(sys.prefix)
    python = tmp_path / "énv 脳" / Path(sys.executable).relative_to(sys.prefix)
    with Lab(folder, ["-Dfile.encoding=UTF-8"]) as lab:
        with pytest.raises(Exception, match="kc doctor"):
            lab.run('run("KC Setup", " ");')
        loader.rename(folder / "kernel-counter/load.groovy")
        assert "missing or damaged" in lab.failure('run("KC Setup", " ");')
        lab.groovy(CLIENT + "client.backend.choose(python); null", python=python)
        assert lab.workers()[0].cmdline()[0] == str(python)


def test_a_plane_of_over_2_gigabytes_arrives_whole(home, tmp_path):
    side = 23_200
    if min(psutil.virtual_memory().available, shutil.disk_usage(tmp_path).free) < 6e9:
        pytest.skip("needs 6 GB of memory and of disk")
    code = """
        float[] pixels = new float[side * side]
        pixels[-1] = 7
        Class parcel = client.getClass().classLoader.loadClass('kernelcounter.Parcel')
        parcel.newInstance(new File(folder)).withCloseable {
            [it.add(pixels, side, new java.awt.Rectangle(side, side)), it.add([5] as byte[], 1,
                new java.awt.Rectangle(1, 1))]
        }"""
    try:
        with Lab(home, ["-Xmx3500m"]) as lab:
            plane, after = lab.groovy(CLIENT + code, side=side, folder=tmp_path)
        assert after["offset"] > 2**31
        assert Block.of(tmp_path / "parcel", plane)[side - 1 :, side - 2 :].tolist() == [[0, 7]]
        assert Block.of(tmp_path / "parcel", after)[:, :].tolist() == [[5]]
    finally:
        (tmp_path / "parcel").unlink(missing_ok=True)
