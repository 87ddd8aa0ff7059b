"""A study as a list of files to count, each of which can be done anywhere and alone."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.corrections import read_corrections
from kc_backend.io.folders import find_images
from kc_backend.io.images import open_image
from kc_backend.io.listing import listing_once
from kc_backend.io.pictures import write_picture
from kc_backend.io.reading import AS_SAVED, Reading
from kc_backend.io.regions import NamedRegion, areas_to_count, regions_of
from kc_backend.io.rois.contents import Contents, contents_of
from kc_backend.io.rois.nearby import NearbyRois, rois_in, rois_near
from kc_backend.io.rois.unused import Remedies, unused_files, unused_inside
from kc_backend.progress import Progress, part_of, silent
from kc_backend.region.result import Result
from kc_backend.workflow.counting import count_each
from kc_backend.workflow.density import DensityMaps
from kc_backend.workflow.model import Model


@dataclass(frozen=True)
class ImageJob:
    """One image to count.

    Attributes
    ----------
    name
        For the Image column: the file's name, with as many of its folders as tell it from the others.
    rois
        A ROI file; a folder that has one named after the image; or None for one beside it, if there is any.
    whole
        Count the whole image, and look for no ROI file.
    nearby
        The ROI files that were there when the study was planned. If None, they are looked for when needed.
    remedies
        Whose words the flags use for ROIs that were not counted.
    pictures
        A folder in which to save a picture of each region.
    """

    image: Path
    name: str
    rois: Path | None = None
    reading: Reading = AS_SAVED
    whole: bool = False
    nearby: NearbyRois | None = None
    remedies: Remedies = Remedies.COMMAND_LINE
    pictures: Path | None = None

    def nearby_rois(self, image_folders: frozenset[Path] = frozenset()) -> NearbyRois:
        """The files that may hold the image's ROIs. `image_folders` are those of its whole study."""
        if self.nearby is not None:
            return self.nearby
        if self._is_told:
            return NearbyRois()
        return rois_near(self.image) if self.rois is None else rois_in(self.rois, self.image, image_folders)

    def roi_file(self) -> Path | None:
        """The file whose ROIs are counted, or None for the whole image."""
        if self._is_told:
            return self.rois
        nearby = self.nearby_rois()
        found = nearby.chosen(self.image)
        if found is not None or self.rois is None:
            return found
        if self.rois.samefile(self.image.parent) and contents_of(self.image) is Contents.AREAS:
            return self.image
        if nearby.usual:
            return nearby.usual[0]  # Reading it says why it will not do.
        raise KCError(
            f"{self.rois} has no ROI file for {self.image.name}. Save one as {self.image.stem}.zip or .roi."
        )

    def unused_file_flags(self) -> list[str]:
        """The flag, if any, for ROI files that seem to be this image's and are not counted."""
        used = self.roi_file()
        return unused_files(self.image, self.nearby_rois().unused(used), used, self.remedies)

    def regions(self) -> list[NamedRegion]:
        """The regions to count, flagged if there are other ROIs. Their pixels are not read yet."""
        job = replace(self, nearby=self.nearby_rois())
        used = job.roi_file()
        picture = open_image(self.image, self.reading)
        areas, flags = areas_to_count(picture, used), job.unused_file_flags()
        if self.rois is None and not self.whole:
            flags += unused_inside(picture, used, areas, self.remedies)
        return [named.with_flags(flags) for named in regions_of(picture, areas, self.reading)]

    def regions_for(self, model: Model) -> list[NamedRegion]:
        """The `regions`, on the channel that `model` was trained on unless another was given."""
        return replace(self, reading=model.reading(self.reading)).regions()

    def run(self, model: Model, maps: DensityMaps | None = None, progress: Progress = silent) -> list[Result]:
        """Count the image, and write any maps and pictures of it. Gives a row for each region.

        The corrections that were saved beside it are applied.
        """
        if maps is not None:
            maps.check(model)
        regions, rows = self.regions_for(model), []
        grids = maps.grids(self.name, regions) if maps else {}
        for counted in count_each(model, self.name, regions, progress, grids, read_corrections(self.image)):
            rows.append(counted.row)
            if self.pictures is not None:
                from kc_backend.workflow.drawing import draw_counted

                drawing = part_of(progress, f"Drawing {self.name}", len(rows) - 1, len(regions))
                write_picture(self.pictures, self.name, counted.named.name, draw_counted(counted, drawing))
        if maps is not None:
            maps.write(self.name, grids)
        return rows

    @property
    def _is_told(self) -> bool:
        """Whether the user said what to count, so that there is nothing to look for."""
        return self.whole or (self.rois is not None and not self.rois.is_dir())


@listing_once()
def plan(
    paths: Iterable[Path],
    rois: Path | None = None,
    reading: Reading = AS_SAVED,
    recursive: bool = False,
    whole: bool = False,
    pictures: Path | None = None,
) -> list[ImageJob]:
    """A job for each image in `paths`, in a stable order. With `whole`, ROI files are not looked for."""
    if rois is not None and whole:
        raise KCError("ROIs were given, and also the whole image was asked for. Choose one of the two.")
    if rois is not None and not rois.exists():
        raise KCError(f"The ROIs {rois} do not exist. Check the name and folder.")
    if pictures is not None:
        pictures = pictures.absolute()
        for path in (pictures, *pictures.parents):
            if path.exists() and not path.is_dir():
                raise KCError(f"{path} is a file, so the pictures cannot go in it. Name a folder for them.")
    rois = rois and rois.absolute()
    images = [image.absolute() for image in find_images(paths, recursive)]
    depths = dict.fromkeys(images, 1)
    while True:
        names = {image: "/".join(image.parts[-depth:]) for image, depth in depths.items()}
        times = Counter(names.values())
        if len(times) == len(images):
            return _looked_up(
                [ImageJob(image, names[image], rois, reading, whole, pictures=pictures) for image in images]
            )
        for image in images:
            depths[image] += times[names[image]] > 1


def _looked_up(jobs: Sequence[ImageJob]) -> list[ImageJob]:
    """The `jobs` with their nearby files. One whose folder cannot be read fails later, in its own row."""
    found, image_folders = list(jobs), frozenset(job.image.parent for job in jobs)
    for index, job in enumerate(jobs):
        with suppress(KCError):
            found[index] = replace(job, nearby=job.nearby_rois(image_folders))
    return found
