"""Counting a study for its audit, and keeping of each region only what the sampling needs."""

import math
import statistics
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.digests import InputFile
from kc_backend.io.images import FijiFormatError
from kc_backend.progress import Progress, part_of
from kc_backend.region.overlapping import Overlap, find_overlaps, nested
from kc_backend.region.result import Result
from kc_backend.validation.audit.frame import Surveyed
from kc_backend.workflow.audit.box_pictures import Levels, levels_of
from kc_backend.workflow.audit.trained import Trained, TrainedPixels
from kc_backend.workflow.counting import Counted, count_each, failed_row
from kc_backend.workflow.jobs import ImageJob
from kc_backend.workflow.left_out import LeftOut
from kc_backend.workflow.model import Model


class SurveyedRegion(NamedTuple):
    """A region of a `job`, with its `row` of results, its pixel's side in `microns`, and its `levels`.

    It is `nested` if it lies inside another. `trained` says whether the model learned from it.
    """

    job: ImageJob
    row: Result
    surveyed: Surveyed
    microns: float | None
    levels: Levels
    nested: bool
    trained: Trained


class SurveyedImage(NamedTuple):
    """An image's `file`, that of its `rois`, and the `overlaps` of its regions."""

    file: InputFile
    rois: InputFile | None
    overlaps: list[Overlap]


class Survey(NamedTuple):
    """The `regions`, their `images` by name, and the rows of the files that `failed`.

    `microns` is the side of the study's usual pixel: the median over the calibrated regions.
    """

    regions: list[SurveyedRegion]
    images: dict[str, SurveyedImage]
    failed: list[Result]
    microns: float | None


def survey(model: Model, jobs: Sequence[ImageJob], trained: TrainedPixels, progress: Progress) -> Survey:
    """Count each job as `kc count` does, but for corrections by hand."""
    regions, images, failed = [], {}, []
    for done, job in enumerate(jobs):
        try:
            named, rois = job.regions_for(model), job.roi_file()
            overlaps = find_overlaps(named)
            inner = nested(overlaps, {one.name for one in named})
            found = [
                _region(job, counted, counted.named.name in inner, trained)
                for counted in count_each(
                    model, job.name, named, part_of(progress, "Counting", done, len(jobs))
                )
            ]
            images[job.name] = SurveyedImage(
                InputFile.of(job.image), InputFile.of(rois) if rois else None, overlaps
            )
            regions += found
        except FijiFormatError:
            raise KCError(
                f"{job.image} can be read only through Bio-Formats, which an audit cannot use. Save the "
                "study's images as TIFF, and count and audit those."
            ) from None
        except KCError as error:
            failed.append(failed_row(job.name, error))
    if not regions:
        raise KCError(f"There is nothing to audit. {failed[0].image} was {failed[0].flag}")
    sides = [region.microns for region in regions if region.microns]
    usual = statistics.median_low(sides) if sides else None
    for index, region in enumerate(regions):
        if region.microns and usual:
            regions[index] = region._replace(surveyed=replace(region.surveyed, scale=region.microns / usual))
    return Survey(regions, images, failed, usual)


def _region(job: ImageJob, counted: Counted, is_nested: bool, trained: TrainedPixels) -> SurveyedRegion:
    region = counted.named.region
    return SurveyedRegion(
        job=job,
        row=replace(counted.row, marks=None),
        surveyed=_surveyed(counted),
        microns=math.sqrt(math.prod(region.pixel_size)) if region.pixel_size else None,
        levels=levels_of(counted.tissue),
        nested=is_nested,
        trained=Trained(False) if is_nested else trained.of_region(region),
    )


def _surveyed(counted: Counted) -> Surveyed:
    region, tissue, marks = counted.named.region, counted.tissue, counted.row.marks
    places = np.zeros((0, 2)) if marks is None else np.c_[marks["y"], marks["x"]] - counted.named.origin
    not_glass = tissue.area + tissue.excluded
    found = Surveyed(region.shape, region.mask, counted.row.count or 0.0, places, not_glass)
    if not_glass == region.area:
        return found
    left_out = LeftOut.of(region, tissue)
    _, glass = left_out.parts
    packed = _PackedMask(zlib.compress(np.packbits(glass.mask).tobytes()), glass.mask.shape)
    return replace(found, glass=packed, glass_step=left_out.step)


@dataclass(frozen=True)
class _PackedMask:
    """A raster that takes next to no memory, so that those of thousands of regions can be kept."""

    data: bytes
    shape: tuple[int, ...]

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool)

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        bits = np.unpackbits(np.frombuffer(zlib.decompress(self.data), np.uint8), count=math.prod(self.shape))
        return bits.reshape(self.shape).view(bool)[window]
