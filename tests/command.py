"""Running `kc` as a user does."""

import csv
import io
import subprocess
import sys

KC = [sys.executable, "-m", "kc_backend"]


def kc(*arguments, status=0, **how):
    done = subprocess.run([*KC, *map(str, arguments)], capture_output=True, encoding="utf-8", **how)
    assert done.returncode == status, done.stderr
    return done


def refusal(*arguments, **how):
    """The one line with which the command fails."""
    (line,) = kc(*arguments, status=1, **how).stderr.splitlines()
    return line


def rows(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))
