import errno
import os
import subprocess
import sys

import pytest

from kc_backend.errors import KCError
from kc_backend.io.atomic import replacing

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, modes and limits")


def write(path, text, then=None):
    with replacing(path) as temporary:
        temporary.write_text(text)
        if then:
            raise then


def test_it_makes_folders_and_leaves_only_the_file(tmp_path):
    write(tmp_path / "new" / "a.csv", "old")
    write(tmp_path / "new" / "a.csv", "new")
    assert [path.read_text() for path in (tmp_path / "new").iterdir()] == ["new"]


@pytest.mark.parametrize(
    ("fault", "raised", "message"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, None),
        (OSError(errno.ENOSPC, "full"), KCError, "disk is full"),
    ],
)
def test_a_fault_loses_nothing(tmp_path, fault, raised, message):
    write(tmp_path / "a.csv", "old")
    with pytest.raises(raised, match=message):
        write(tmp_path / "a.csv", "new", then=fault)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@posix
@pytest.mark.parametrize(
    "call",
    [
        "results.write_results(path, [Result('a', 'b')] * 1000)",
        "container.write_state(path, {'a': pixels})",
        "density.write_density(path, pixels, (1, 1))",
    ],
)
def test_each_writer_when_the_system_stops_it_midway(tmp_path, call):
    (tmp_path / "a").write_text("old")
    code = f"""
import pathlib, resource, sys, numpy, tifffile
from kc_backend.io import density
from kc_backend.io.models import container
from kc_backend.io.tables import results
from kc_backend.region.result import Result
path, pixels = pathlib.Path(sys.argv[1]), numpy.random.rand(99, 99)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
{call}
"""
    run = subprocess.run([sys.executable, "-B", "-c", code, tmp_path / "a"], capture_output=True, text=True)
    assert "KCError: Cannot write" in run.stderr.splitlines()[-1]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_impossible_places(tmp_path):
    write(tmp_path / "a", "")
    for path in (tmp_path, tmp_path / "a" / "b.csv"):
        with pytest.raises(KCError, match="Cannot write"):
            write(path, "new")


@posix
def test_links_and_permissions_are_kept(tmp_path):
    write(tmp_path / "a", "old")
    (tmp_path / "a").chmod(0o660)
    (tmp_path / "link").symlink_to("a")
    write(tmp_path / "link", "new")
    assert ((tmp_path / "a").read_text(), (tmp_path / "a").stat().st_mode & 0o777) == ("new", 0o660)


@posix
def test_a_pipe_is_written_to_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write(tmp_path / "pipe", "new")
    assert os.read(reader, 10) == b"new"
    os.close(reader)
