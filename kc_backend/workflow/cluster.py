"""Running a study's jobs on a Dask cluster. Its workers must see the files at the same paths."""

import logging
import pickle
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from kc_backend.errors import KCError
from kc_backend.progress import Progress
from kc_backend.region.result import Result
from kc_backend.version import __version__
from kc_backend.workflow.counting import failed_row
from kc_backend.workflow.density import DensityMaps
from kc_backend.workflow.jobs import ImageJob
from kc_backend.workflow.model import Model, load_model
from kc_backend.workflow.study import FinishedJobs, attempt

_CONNECT_SECONDS = 10
"""How long to wait for the scheduler to answer. A judgement."""

_POLL_SECONDS, _QUIET_SECONDS = 0.02, 2.0
"""How often to look for finished jobs, and after how long without one to look for workers. Judgements."""


class _ModelFile(NamedTuple):
    """Where a worker finds the model, and the digest and release that it must find there."""

    path: Path
    digest: str
    version: str


@dataclass(frozen=True)
class _Task:
    """A job that is done by being unpickled.

    Dask drops a worker that cannot unpickle a task, and waits for another. So a task is sent as bytes, with
    `pickle.loads` as its function, and a worker that lacks this package raises an ordinary error.
    """

    model_file: _ModelFile
    job: ImageJob
    maps: DensityMaps | None

    def __reduce__(self) -> tuple[Any, ...]:
        return _work, (self.model_file, self.job, self.maps)


def on_cluster(
    address: str,
    model_path: Path,
    model: Model,
    jobs: Sequence[ImageJob],
    maps: DensityMaps | None,
    progress: Progress,
) -> FinishedJobs:
    """Run `jobs` on the cluster at `address`. Dask redoes a lost worker's jobs.

    With `address` and `model_path` bound, this is a `study.Runner`.
    """
    try:
        import distributed
    except ImportError:
        raise KCError(
            'Counting on a cluster needs Dask. Install this package again with its "cluster" extra.'
        ) from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # We say what went wrong ourselves.
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise KCError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, and that it is running."
        ) from error
    with client:
        progress("Waiting for the cluster", 0, len(jobs))
        model_file = _ModelFile(model_path.absolute(), model.digest, __version__)
        try:
            _check_scheduler(client, address)
            futures = {
                client.submit(pickle.loads, pickle.dumps(_Task(model_file, job, maps)), pure=False): job
                for job in jobs
            }
            completed = distributed.as_completed(futures, loop=client.loop)
            for done, future in enumerate(_waiting_for(completed, client, address), start=1):
                job = futures.pop(future)  # So that its marks leave the cluster's memory.
                yield job, _rows(future, job)
                progress("Counting", done, len(jobs))
        except (OSError, distributed.CancelledError) as error:
            raise KCError(
                f"The scheduler at {address} was lost. Start it again, and add --resume to the command."
            ) from error


def _check_scheduler(client: Any, address: str) -> None:
    """Dask needs the same software on its scheduler as on its workers."""
    try:
        client.run_on_scheduler(_is_installed)
    except (ImportError, AttributeError) as error:
        raise KCError(
            f"The scheduler at {address} lacks this package ({error}). "
            f"Install kernel-counter {__version__} there and on every worker, and start them again."
        ) from error


def _is_installed() -> bool:
    """Only a process that has this package can be sent this function."""
    return True


def _waiting_for(completed: Any, client: Any, address: str) -> Iterator[Any]:
    """The futures of `completed`, with a warning whenever the cluster is left without workers."""
    last_look, staffed = time.monotonic(), True
    while not completed.is_empty():
        if completed.has_ready():
            yield next(completed)
            last_look = time.monotonic()
        elif time.monotonic() - last_look < _QUIET_SECONDS:
            time.sleep(_POLL_SECONDS)
        else:
            was_staffed, staffed = staffed, client.status != "running" or bool(client.nthreads())
            if was_staffed and not staffed:
                logging.getLogger(__name__).warning(
                    f"Waiting for workers: the scheduler at {address} has none. "
                    "Start some, or stop with Ctrl-C."
                )
            last_look = time.monotonic()


def _rows(future: Any, job: ImageJob) -> list[Result]:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return [failed_row(job.name, "each worker that tried it died. Give the workers more memory.")]
    except (ImportError, AttributeError) as error:
        raise KCError(
            f"A worker cannot count ({error}). Install kernel-counter {__version__} on every worker."
        ) from error


def _work(model_file: _ModelFile, job: ImageJob, maps: DensityMaps | None) -> list[Result]:
    return attempt(_model(*model_file), job, maps)


@lru_cache(maxsize=2)
def _model(path: Path, digest: str, version: str) -> Model:
    """The model on a worker, loaded once, and checked to be the one that was meant."""
    if version != __version__:
        raise KCError(f"A worker has kernel-counter {__version__}, not {version}. Install the same on all.")
    model = load_model(path)
    if model.digest != digest:
        raise KCError(f"A worker sees another model at {path}. Put it on a disk that all of them share.")
    return model
