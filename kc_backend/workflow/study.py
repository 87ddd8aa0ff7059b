"""Counting many files: on all cores, saved as it goes, and past files that fail."""

import hashlib
import tempfile
import threading
import zlib
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.corrections import corrections_path
from kc_backend.io.tables.cells import CellParts, write_cells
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

_CELLS = "a table of cells"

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
                yield futures.pop(future), future.result()
                progress("Counting", done, len(jobs))
        finally:
            stopped.set()
            threads.shutdown(cancel_futures=True)
    for done, job in enumerate([job for job in jobs if job in large], start=len(small)):
        yield job, attempt(model, job, maps, part_of(progress, "Counting", done, len(jobs)))


def journal_path(output: Path) -> Path:
    """Where the rows for `output` are kept until all are there."""
    return output.with_name(f"{output.name}.unfinished")


def count_image(
    model: Model,
    job: ImageJob,
    output: Path | None = None,
    maps: DensityMaps | None = None,
    progress: Progress = silent,
    cells: Path | None = None,
) -> list[Result]:
    """`count_study` for one image, with the rows' marks. It raises KCError if the image cannot be counted."""
    if cells is not None:
        model.check_locates(_CELLS)
    results = job.run(model, maps, progress)
    if cells is not None:
        write_cells(cells, results)
    if output is not None:
        write_results(output, results)
    return results


def count_study(
    model: Model,
    jobs: Sequence[ImageJob],
    output: Path | None = None,
    resume: bool = False,
    maps: DensityMaps | None = None,
    runner: Runner = on_this_computer,
    progress: Progress = silent,
    cells: Path | None = None,
    keep_marks: bool = False,
) -> list[Result]:
    """The rows of all `jobs`, in their order. They have no marks unless `keep_marks`, to save memory.

    With `output`, each file's rows are saved as they come, and the table is written once it is whole, so that
    part of a study can never pass for all of it. So is the table of `cells`. `resume` keeps what an earlier
    run saved, but for files that have changed since, that failed, or whose wanted cells were not saved.
    """
    if maps is not None:
        maps.check(model)
    if cells is not None:
        model.check_locates(_CELLS)
    keys = {job: _journal_key(job) for job in jobs}
    with ExitStack() as stack:
        journal, parts = _unfinished(model, jobs, output, resume, maps)
        if cells and parts is None:
            parts = CellParts(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="kc-"))), "")
        wanted_parts = parts if cells else None
        rows = {
            job: [replace(result, model=model.label) for result in journal.done[key]]  # It may be renamed.
            for job, key in keys.items()
            if journal and key in journal.done and (wanted_parts is None or key in wanted_parts)
        }
        with closing(runner(model, [job for job in jobs if job not in rows], maps, progress)) as finished:
            for job, results in finished:
                rows[job] = results if keep_marks else [replace(result, marks=None) for result in results]
                if wanted_parts and results[0].count is not None:
                    wanted_parts.add(keys[job], results)
                if journal and results[0].count is not None:
                    journal.add(keys[job], rows[job])
        table = [result for job in jobs for result in rows[job]]
        if cells and parts:
            parts.join(cells, [keys[job] for job in jobs if rows[job][0].count is not None], table)
    if output is not None:
        write_results(output, table)
    if journal and parts:
        journal.remove()
        parts.remove()
    return table


def _unfinished(
    model: Model, jobs: Sequence[ImageJob], output: Path | None, resume: bool, maps: DensityMaps | None
) -> tuple[Journal, CellParts] | tuple[None, None]:
    """Where rows and cells are kept until `output` is whole, if it is an ordinary file."""
    if output is None or (output.exists() and not output.is_file()):
        return None, None
    options = repr((__version__, model.digest, maps, model.reading(jobs[0].reading)))
    run_id = hashlib.sha256(options.encode()).hexdigest()
    journal = Journal(journal_path(output), run_id, resume)
    parts = CellParts(Path(f"{journal.path}-cells"), run_id)
    if not resume:
        parts.remove()
    return journal, parts


def _journal_key(job: ImageJob) -> str:
    """What a job's saved rows are kept under. It changes with its image, corrections and any ROI file."""
    files = [job.image, job.rois] if job.rois and not job.rois.is_dir() else [job.image]
    with suppress(KCError):
        nearby = job.nearby_rois()
        files += [*nearby.own, *nearby.ownerless]
    stamps = [(str(file), _stamp(file)) for file in files]
    with suppress(KCError, OSError):  # Moving a mark may change neither the size nor, on exFAT, the time.
        stamps.append(("corrections", (0, zlib.crc32(corrections_path(job.image).read_bytes()))))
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
