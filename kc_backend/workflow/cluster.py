"""Running a study's jobs on a Dask cluster. Its workers must see the files at the same paths."""

import logging
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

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


class _ModelFile(NamedTuple):
    """Where a worker finds the model, and the digest and release that it must find there."""

    path: Path
    digest: str
    version: str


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
        futures = {client.submit(_work, model_file, job, maps, pure=False): job for job in jobs}
        for done, future in enumerate(distributed.as_completed(futures, loop=client.loop), start=1):
            job = futures[future]
            try:
                yield job, future.result()
            except distributed.KilledWorker:
                yield (
                    job,
                    [failed_row(job.name, "each worker that tried it died. Give the workers more memory.")],
                )
            except ImportError as error:
                raise KCError(
                    f"A worker cannot count ({error}). Install kernel-counter on every worker."
                ) from error
            except (OSError, distributed.CancelledError) as error:
                raise KCError(
                    f"The scheduler at {address} was lost. Start it again, and add --resume to the command."
                ) from error
            progress("Counting", done, len(jobs))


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
