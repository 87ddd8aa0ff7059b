"""The process that Fiji keeps, and the protocol that it speaks.

Each message is one line of ASCII JSON whose first key, "kc", is the protocol's version. Fiji writes one
request at a time to standard input::

    {"kc": 1, "task": "count", "folder": "/tmp/kernel-counter-1", "arguments": {...}}

The tasks are those of `tasks`, and "hello". `folder` is private to the two processes and carries pixels.
On standard output come any number of these states::

    progress    with "task", "done" and "total"
    working     each second in which the task used the processor
    waiting     each second in which it did not; Fiji takes a long run of these, or silence, for a hang

and then exactly one of these::

    done        with "answer"
    failed      with "message", for the user
    canceled    after Fiji has made a file "cancel" in the folder

The worker ends, and removes the folder, when its input closes or its output breaks. Input is read only
between tasks, by the main thread, because on Windows importing NumPy hangs while another thread reads it.
"""

import contextlib
import json
import os
import platform
import shutil
import signal
import sys
import threading
import time
import traceback
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

from kc_backend.errors import KCError
from kc_backend.methods.registry import METHODS
from kc_backend.version import __version__

PROTOCOL = 1
"""The protocol's version. Fiji's scripts must send the same."""

LAUNCH = ("-E", "-P", "-X", "utf8", "-m", "kc_backend.fiji.worker")
"""The arguments of Python, as in Worker.groovy."""

_PROGRESS_SECONDS = 0.1
"""The least time between two reports of progress. A judgement."""

_WORKING_SECONDS = 0.005
"""A task that used more processor time in a second is "working". A judgement."""


class _Canceled(BaseException):
    """Stops a task. It is not an Exception, so that no file reader reports it as a damaged file."""


class Worker:
    """Answers requests on `output`."""

    def __init__(self, output: BinaryIO) -> None:
        self._output = output
        self._lock = threading.Lock()
        self._busy = False
        self._output_broken = False
        self._folder: Path | None = None
        self._last_progress = 0.0

    def serve(self, requests: BinaryIO) -> NoReturn:
        """Answer until `requests` closes."""
        threading.Thread(target=self._heartbeat, daemon=True).start()
        for line in requests:
            self._busy = True
            state, fields = self._answer(line)
            self._busy = False
            self._send(state, **fields)
        self._exit()

    def _answer(self, line: bytes) -> tuple[str, dict[str, Any]]:
        """Do one request. Returns its final state, and the fields to send with it."""
        try:
            request = json.loads(line)
            if request["kc"] != PROTOCOL:
                raise KCError(
                    "The scripts in Fiji and the backend differ in version. Install the backend in KC Setup, "
                    'or run "kc install-fiji".'
                )
            self._folder = Path(request["folder"])
            if request["task"] == "hello":
                return "done", {"answer": _about()}
            from kc_backend.fiji.worker.tasks import perform

            answer = perform(request["task"], request["arguments"], self._folder, self._progress)
            json.dumps(answer, allow_nan=False)
            return "done", {"answer": answer}
        except _Canceled:
            return "canceled", {}
        except KCError as error:
            return "failed", {"message": error.in_fiji}
        except MemoryError:
            return "failed", {"message": "The backend ran out of memory. Close other programs and try again."}
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            fault = f"{type(error).__name__}: {error}, at {Path(where.filename).name} line {where.lineno}"
            return "failed", {"message": f"The backend met a fault of its own ({fault}). Please report it."}

    def _progress(self, task: str, done: int, total: int) -> None:
        if self._output_broken or (self._folder and (self._folder / "cancel").exists()):
            raise _Canceled
        if time.monotonic() - self._last_progress > _PROGRESS_SECONDS:
            self._last_progress = time.monotonic()
            self._send("progress", task=task, done=int(done), total=int(total))

    def _heartbeat(self) -> None:
        """Tell Fiji each second whether a task is working, and end the process once Fiji has gone."""
        while not self._output_broken:
            used = time.process_time()
            time.sleep(1)
            if self._busy:
                self._send("working" if time.process_time() - used > _WORKING_SECONDS else "waiting")
        time.sleep(2)  # For the task to stop by itself, and tidy up.
        self._exit()

    def _send(self, state: str, **fields: Any) -> None:
        line = json.dumps({"kc": PROTOCOL, "state": state, **fields}) + "\n"
        with self._lock:
            try:
                self._output.write(line.encode("ascii"))
                self._output.flush()
            except OSError:
                self._output_broken = True

    def _exit(self) -> NoReturn:
        if self._folder and self._folder.name.startswith("kernel-counter-"):
            shutil.rmtree(self._folder, ignore_errors=True)
        os._exit(0)


def _about() -> dict[str, Any]:
    """The answer to "hello": the versions, and the methods that KC Train offers."""
    methods = [
        {"name": name, "title": method.title, "settings": method.own_settings}
        for name, method in METHODS.items()
    ]
    return {"version": __version__, "python": platform.python_version(), "methods": methods}


def main() -> None:
    """Serve on the standard streams. Whatever else is printed goes to standard error."""
    # Ctrl-C in Fiji's terminal is for Fiji, whose exit then ends the worker.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    output = os.fdopen(os.dup(1), "wb")
    with contextlib.suppress(OSError):
        os.dup2(2, 1)
    Worker(output).serve(sys.stdin.buffer)
