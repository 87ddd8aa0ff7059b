"""From all the dots of a file to the cells of one region."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.images.picture import Picture
from kc_backend.io.labels.dots.classes import CONFIRM_EMPTY, ClassChooser, Kinds, kinds_by
from kc_backend.io.labels.dots.images import ImageDots, dots_of_image
from kc_backend.io.labels.dots.opening import open_dots
from kc_backend.io.labels.dots.overlaps import listed_once
from kc_backend.io.labels.dots.planes import planes_of_dots, with_named_axes
from kc_backend.io.labels.dots.roles import all_numbers
from kc_backend.io.labels.dots.saved import AbsentDotsError, Attribute, Role, SavedDots, value_key
from kc_backend.io.reading import AS_SAVED, Reading
from kc_backend.io.regions import NamedRegion
from kc_backend.io.text import name_key
from kc_backend.region.raster import bands
from kc_backend.region.region import Region


@dataclass(frozen=True, eq=False)
class Dots:
    """The dots that one expert marked on one image.

    Attributes
    ----------
    marked
        (n, 3) row, column and probability of the dots of every class, where (0, 0) is the centre of the first
        pixel.
    chosen
        (n,) which of them are of the class that marks the cells.
    planes
        As `Planes.numbers`.
    undecided
        The attributes that might still tell the dots of a region apart.
    image_name
        What the file calls the image; empty if it does not say.
    """

    marked: np.ndarray
    chosen: np.ndarray
    planes: np.ndarray
    undecided: list[Attribute]
    image_name: str
    chooser: ClassChooser

    @property
    def points(self) -> np.ndarray:
        """(n, 3) the `marked` dots that are `chosen`, on all planes."""
        return self.marked[self.chosen]

    def on_plane(self, plane: int) -> np.ndarray:
        """(n,) which dots are on `plane`."""
        return np.logical_or.reduce(np.isin(self.planes, (0, plane)))

    def within(self, named: NamedRegion) -> np.ndarray:
        """(n,) which dots, of any class, are in a region."""
        return self.on_plane(named.plane) & _inside(self.marked, named.region, named.origin)

    def cells(self, named: NamedRegion) -> np.ndarray:
        """The cells of a region, as `Label` has them. They must be all of one kind.

        Only here is it known whether a name or an unknown column is a class: if it just follows the regions,
        the dots of each agree in it.
        """
        on_plane = self.chosen & self.on_plane(named.plane)
        inside = self.within(named)[on_plane]
        points, attributes = self.marked[on_plane], [a.of(on_plane) for a in self.undecided]
        self.chooser.check_one_kind([Kinds(a, values[inside]) for a, values in kinds_by(attributes)])
        points = points[inside]
        if rois := next((a for a in attributes if a.role is Role.REGION), None):
            points = points[listed_once(points, rois.values[inside], named.name)]
        return points - (*named.origin, 0)


def read_dots(path: Path, reading: Reading = AS_SAVED, *, picture: Picture, expert: str = "") -> Dots:
    """The dots in the file at `path` that were marked on `picture`, by `expert` if it names several."""
    return select_dots(open_dots(path, reading.encoding), picture, reading, expert)


def select_dots(saved: SavedDots, picture: Picture, reading: Reading, expert: str) -> Dots:
    """`read_dots` for a file that is already open."""
    path, count = saved.path, len(saved.coordinates)
    chooser = ClassChooser(path, "" if reading.marker_type is None else str(reading.marker_type).strip())
    attributes = with_named_axes(saved.attributes, picture, path)
    chosen, unnamed, undecided = chooser.choose(attributes, count)
    # A class is asked about wherever in the file it varies: a region may hold only the wrong one.
    classes = [a for a in undecided if a.role is Role.CLASS]
    chooser.check_one_kind([Kinds(a, a.values[chosen]) for a in classes])

    image = _image_named([a for a in attributes if a not in unnamed], chosen) or dots_of_image(
        unnamed, count, picture.path, path
    )
    own = _of_expert(image, unnamed, expert, path)
    marked = np.column_stack([saved.coordinates[own], saved.probabilities[own]])
    if saved.to_pixels and len(marked):
        marked[:, :2] = saved.to_pixels(marked[:, :2], own, picture)
    chosen = chosen[own]
    marked[chosen] = _on_image(marked[chosen], picture.shape, path)

    narrowed = {a.of(own): a for a in attributes}
    planes = planes_of_dots(list(narrowed), len(marked), picture, path)
    left = [
        a
        for a in planes.others
        if a.role is Role.REGION or (narrowed[a] in undecided and narrowed[a] is not image.attribute)
    ]
    return Dots(marked, chosen, planes.numbers, left, image.name, chooser)


def dots_inside(points: np.ndarray, region: Region, origin: tuple[int, int]) -> np.ndarray:
    """Those (n, 3) `points` of the image whose pixel is in `region`, relative to its corner at `origin`."""
    return points[_inside(points, region, origin)] - (*origin, 0)


def _inside(points: np.ndarray, region: Region, origin: tuple[int, int]) -> np.ndarray:
    pixel = np.floor(points[:, :2] - origin + 0.5).astype(int)
    inside = ((pixel >= 0) & (pixel < region.shape)).all(axis=1)
    if region.mask is not None:
        for rows in bands(region.shape):
            here = inside & (pixel[:, 0] >= rows.start) & (pixel[:, 0] < rows.stop)
            if here.any():
                inside[here] = region.mask[rows, :][pixel[here, 0] - rows.start, pixel[here, 1]]
    return inside


def _image_named(decided: list[Attribute], chosen: np.ndarray) -> ImageDots | None:
    """The dots of the image that the marker type has named, as in "Label=a.tif", if it has."""
    for attribute in decided:
        if attribute.role is Role.IMAGE and len(names := set(attribute.values[chosen])) == 1:
            (name,) = names
            return ImageDots(attribute.values == name, attribute, name)
    return None


def _of_expert(image: ImageDots, attributes: list[Attribute], expert: str, path: Path) -> np.ndarray:
    """Which dots of the image are by `expert`: all of them, unless some attribute has that name."""
    roles = [Role.EXPERT] if all_numbers([expert]) else [Role.EXPERT, Role.UNKNOWN, Role.CATEGORY]
    key = value_key(expert)
    for attribute in (a for role in roles for a in attributes if key and a.role is role):
        # In a column of unknown meaning, a single letter is as likely to be a class as an initial.
        if attribute.role is not Role.EXPERT and len(key) < 2:
            continue
        for name in (name for name in attribute.distinct if name_key(name) == key):
            own = image.mask & (attribute.values == name)
            if not own.any():
                raise AbsentDotsError(
                    f"{path} has no dots by {expert} on this image. Check the expert's name. {CONFIRM_EMPTY}"
                )
            if (attribute.values[image.mask] == "").any():
                raise KCError(f"{path} has dots by {expert}, and some with no {attribute.name}. Fill it in.")
            return own
    return image.mask


def _on_image(points: np.ndarray, shape: tuple[int, int], path: Path) -> np.ndarray:
    """The `points` from `path`, with any on the very edge of an image of `shape` moved onto its pixels."""
    outside = ((points[:, :2] < -1) | (points[:, :2] > shape)).any(axis=1)
    if outside.any():
        row, column = points[outside][0, :2]
        raise KCError(
            f"{path} has dots outside the image, which is {shape[1]} x {shape[0]} pixels: {outside.sum()} of "
            f"{len(points)}, the first at x={column:g}, y={row:g}. Check that they were marked on this image."
        )
    return np.column_stack([np.clip(points[:, :2], 0, np.subtract(shape, 1)), points[:, 2]])
