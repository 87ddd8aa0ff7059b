"""A study as a list of files to count, each of which can be done anywhere and alone."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.folders import find_images, rois_for
from kc_backend.io.reading import AS_SAVED, Reading
from kc_backend.io.regions import NamedRegion, read_regions
from kc_backend.progress import Progress, silent
from kc_backend.region.result import Result
from kc_backend.workflow.counting import count_regions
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
    """

    image: Path
    name: str
    rois: Path | None = None
    reading: Reading = AS_SAVED
    whole: bool = False

    def roi_file(self) -> Path | None:
        """The file whose ROIs are counted, or None for the whole image."""
        if self.whole or (self.rois is not None and not self.rois.is_dir()):
            return self.rois
        found = rois_for(self.image, self.rois)
        if found is None and self.rois is not None:
            raise KCError(
                f"{self.rois} has no ROI file for {self.image.name}. "
                f"Save one as {self.image.stem}.zip or .roi."
            )
        return found

    def regions(self) -> list[NamedRegion]:
        """The regions to count. Their pixels are not read yet."""
        return read_regions(self.image, self.roi_file(), self.reading)

    def run(self, model: Model, maps: DensityMaps | None = None, progress: Progress = silent) -> list[Result]:
        """Count the image: a row for each region."""
        if maps is not None:
            return maps.count(model, self.name, self.regions(), progress)
        return count_regions(model, self.name, self.regions(), progress)


def plan(
    paths: Iterable[Path],
    rois: Path | None = None,
    reading: Reading = AS_SAVED,
    recursive: bool = False,
    whole: bool = False,
) -> list[ImageJob]:
    """A job for each image in `paths`, in a stable order. With `whole`, ROI files are not looked for."""
    if rois is not None and whole:
        raise KCError("ROIs were given, and also the whole image was asked for. Choose one of the two.")
    if rois is not None and not rois.exists():
        raise KCError(f"The ROIs {rois} do not exist. Check the name and folder.")
    images = [image.absolute() for image in find_images(paths, recursive)]
    depths = dict.fromkeys(images, 1)
    while True:
        names = {image: "/".join(image.parts[-depth:]) for image, depth in depths.items()}
        times = Counter(names.values())
        if len(times) == len(images):
            return [
                ImageJob(image, names[image], rois and rois.absolute(), reading, whole) for image in images
            ]
        for image in images:
            depths[image] += times[names[image]] > 1
