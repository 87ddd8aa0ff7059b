"""Counting many files: on all cores, saved as it goes, and past files that fail."""

import hashlib
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from contextlib import closing, suppress
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.tables.journal import Journal
from kc_backend.io.tables.results import write_results
from kc_backend.progress import Progress, part_of, silent
from kc_backend.region.result import Result
from kc_backend.threads import pool
from kc_backend.version import __version__
from kc_backend.workflow.counting import failed_row
from kc_backend.workflow.density import DensityMaps
from kc_backend.workflow.jobs import ImageJob
from kc_backend.workflow.model import Model

_LARGE_FILE_BYTES = 1 << 25
"""Larger files are counted one at a time, so that memory does not grow with the cores. A judgement."""

FinishedJobs = Generator[tuple[ImageJob, list[Result]], None, None]
Runner = Callable[[Model, Sequence[ImageJob], DensityMaps | None, Progress], FinishedJobs]
"""Does jobs in any order, and yields each with its rows."""


def attempt(
    model: Model, job: ImageJob, maps: DensityMaps | None, progress: Progress = silent
) -> list[Result]:
    """Run a job. If it fails, give one flagged row that says why."""
    try:
        return job.run(model, maps, progress)
    except KCError as error:
        return [failed_row(job.name, error)]
    except MemoryError:
        return [failed_row(job.name, "out of memory. Close other programs, or count it in smaller ROIs.")]


def on_this_computer(
    model: Model, jobs: Sequence[ImageJob], maps: DensityMaps | None, progress: Progress
) -> FinishedJobs:
    """The `Runner` that uses this computer's cores."""
    large = {job for job in jobs if len(jobs) == 1 or _size(job.image) > _LARGE_FILE_BYTES}
    small = [job for job in jobs if job not in large]
    stopped = threading.Event()

    def unless_stopped(*_: object) -> None:
        if stopped.is_set():
            raise KeyboardInterrupt

    with pool(len(small)) as threads:
        try:
            futures = {threads.submit(attempt, model, job, maps, unless_stopped): job for job in small}
            for done, future in enumerate(as_completed(futures), start=1):
                yield futures[future], future.result()
                progress("Counting", done, len(jobs))
        finally:
            stopped.set()
            threads.shutdown(cancel_futures=True)
    for done, job in enumerate([job for job in jobs if job in large], start=len(small)):
        yield job, attempt(model, job, maps, part_of(progress, "Counting", done, len(jobs)))


def journal_path(output: Path) -> Path:
    """Where the rows for `output` are kept until all are there."""
    return output.with_name(f"{output.name}.unfinished")


def count_study(
    model: Model,
    jobs: Sequence[ImageJob],
    output: Path | None = None,
    resume: bool = False,
    maps: DensityMaps | None = None,
    runner: Runner = on_this_computer,
    progress: Progress = silent,
) -> list[Result]:
    """The rows of all `jobs`, in their order.

    With `output`, each file's rows are saved as they come, and the table is written once it is whole, so that
    part of a study can never pass for all of it. `resume` keeps what an earlier run saved, but for files
    that have changed since or that failed.
    """
    if maps is not None:
        maps.check(model)
    journal = None
    if output is not None and (output.is_file() or not output.exists()):
        options = repr((__version__, model.digest, maps, model.reading(jobs[0].reading)))
        journal = Journal(journal_path(output), hashlib.sha256(options.encode()).hexdigest(), resume)
    keys = {job: _journal_key(job) for job in jobs}
    rows = {job: journal.done[key] for job, key in keys.items() if journal and key in journal.done}
    with closing(runner(model, [job for job in jobs if job not in rows], maps, progress)) as finished:
        for job, results in finished:
            rows[job] = results
            if journal and results[0].count is not None:
                journal.add(keys[job], results)
    table = [result for job in jobs for result in rows[job]]
    if output is not None:
        write_results(output, table)
    if journal:
        journal.remove()
    return table


def _journal_key(job: ImageJob) -> str:
    """What a job's saved rows are kept under. It changes if its image does, or any ROI file it may use."""
    files = [job.image, job.rois] if job.rois and not job.rois.is_dir() else [job.image]
    with suppress(KCError):
        nearby = job.nearby_rois()
        files += [*nearby.own, *nearby.ownerless]
    stamps = [(str(file), _stamp(file)) for file in files]
    return repr((job.name, job.whole, str(job.rois), str(job.pictures), stamps))


def _size(path: Path) -> int:
    size, _ = _stamp(path)
    return size


def _stamp(path: Path) -> tuple[int, int]:
    """A file's size and time of change."""
    try:
        status = path.stat()
    except OSError:
        return 0, 0
    return status.st_size, status.st_mtime_ns
