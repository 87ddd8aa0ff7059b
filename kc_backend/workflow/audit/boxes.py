"""Drawing a group's boxes, and reading each from its image."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kc_backend.io.audit.design import SampledBox, packed
from kc_backend.io.regions import NamedRegion
from kc_backend.region.raster import crop
from kc_backend.region.region import Context, Region
from kc_backend.validation.audit.edges import share_inside
from kc_backend.validation.audit.frame import frame_of
from kc_backend.validation.audit.sampling import Draw, draw, sizes
from kc_backend.workflow.audit.box_pictures import BoxPicture, Display
from kc_backend.workflow.audit.survey import SurveyedRegion
from kc_backend.workflow.audit.trained import MARGIN, TrainedPixels
from kc_backend.workflow.jobs import ImageJob
from kc_backend.workflow.model import Model

_IMAGES_KEPT_OPEN = 2
"""For each group. A limit on memory."""


class Window(NamedTuple):
    """A rectangle of an image as a `region`, and where a box's `corner` (row, column) lies in it."""

    region: Region
    corner: np.ndarray


def window(region: Region, corners: Sequence[int], margin: int = 0) -> Window:
    """The box of `region` with these top, left, bottom and right, and any `margin`, without its mask."""
    assert region.context is not None
    plane, origin = region.context
    start, stop = np.add(corners[:2], origin), np.add(corners[2:], origin)
    top, left = np.maximum(start - margin, 0).tolist()
    bottom, right = (stop + margin).tolist()
    pixels = crop(plane, slice(top, bottom), slice(left, right))
    cut = replace(region, pixels=pixels, mask=None, flags=(), context=Context(plane, (top, left)))
    return Window(cut, start - (top, left))


class GroupBoxes:
    """All the boxes of one group's `regions`. Each is known by its index in `frame`."""

    def __init__(self, model: Model, regions: Sequence[SurveyedRegion], side: float) -> None:
        self.model, self.regions, self.side = model, regions, side
        self.frame = frame_of([region.surveyed for region in regions], side)
        self.size = sizes(self.frame.predictors, self.frame.predictors.sum(axis=0))
        self._opened = lru_cache(_IMAGES_KEPT_OPEN)(self._open)

    def draw(self, boxes: int, rng: np.random.Generator, trained: TrainedPixels) -> Draw:
        """Draw so many of those that the model was not `trained` on."""

        def is_withheld(index: int) -> bool:
            if self._owner(index).trained.wholly:
                return True
            around = window(self._named(index).region, self.frame.corners[index], MARGIN)
            return trained.touch(around.region.pixels[:, :])

        return draw(self.size, boxes, rng, is_withheld)

    def place(self, index: int) -> tuple[str, str, int, int]:
        """A box's image, ROI, x and y."""
        row, (y, x) = self._owner(index).row, self.frame.corners[index, :2] + self._named(index).origin
        return row.image, row.roi, int(x), int(y)

    def picture(self, index: int, display: Display) -> BoxPicture:
        """What the expert is shown of a box."""
        owner, corners = self._owner(index), self.frame.corners[index]
        return display.draw(self._named(index).region, corners, owner.surveyed.scale, owner.levels.full_scale)

    def described(self, index: int, name: str, in_round: int, shown: tuple[float, ...]) -> SampledBox:
        """What is stored of a box."""
        named, (image, roi, x, y) = self._named(index), self.place(index)
        top, left, bottom, right = self.frame.corners[index].tolist()
        model, area = self.frame.predictors[index].tolist()
        mask = named.region.mask
        inside = np.ones((1, 1), bool) if mask is None else mask[top:bottom, left:right]
        return SampledBox(
            name=name,
            image=image,
            roi=roi,
            plane=named.plane,
            x=x,
            y=y,
            width=right - left,
            height=bottom - top,
            round=in_round,
            size=float(self.size[index]),
            model=model,
            area=area,
            share=1.0 if inside.all() else self._share_inside(index),
            inside=packed(inside),
            shown=shown,
        )

    def _share_inside(self, index: int) -> float:
        """`share_inside`, for which the model marks the box's surroundings on both sides of the outline."""
        region, corners = self._named(index).region, self.frame.corners[index]
        around = window(region, corners, round(self.side / self._owner(index).surveyed.scale))
        cells = self.model.estimate(around.region).cells if self.model.counter.locates else None
        start = corners[:2] - around.corner  # Of the window, in the region.
        first, last = np.maximum(start, 0), np.minimum(start + around.region.shape, region.shape)
        inside = np.zeros(around.region.shape, bool)
        assert region.mask is not None
        inside[_slices(first - start, last - start)] = region.mask[_slices(first, last)]
        box = _slices(corners[:2] - start, corners[2:] - start)
        return share_inside(inside, box, np.zeros((0, 2)) if cells is None else cells[:, :2])

    def _owner(self, index: int) -> SurveyedRegion:
        return self.regions[self.frame.region[index]]

    def _named(self, index: int) -> NamedRegion:
        owner = self._owner(index)
        return self._opened(owner.job)[owner.row.roi]

    def _open(self, job: ImageJob) -> dict[str, NamedRegion]:
        return {named.name: named for named in job.regions_for(self.model)}


def _slices(start: np.ndarray, stop: np.ndarray) -> tuple[slice, slice]:
    return slice(int(start[0]), int(stop[0])), slice(int(start[1]), int(stop[1]))
