"""The pictures that the expert counts in. All have one size, scale and contrast, whatever their image."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from PIL import Image, ImageDraw

from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue
from kc_backend.validation.audit.partition import LONGEST

_MARGIN = 0.2
"""The longest box has this share of the usual side around it, as context. A judgement."""

_LEAST_SIDE = 160
"""Small boxes are magnified by a whole factor, to at least so many pixels. A judgement."""

_OUTLINE, _RIM, _BEYOND = (0, 255, 0), (0, 0, 0), (128, 128, 128)
"""The box's line, the dark line around that, and what lies beyond the image."""

_PERCENTILES = (0.1, 99.9)
"""Of a region's pixels, these are its black and white, as in `region.display`."""

_ACROSS_REGIONS = (10, 90)
"""These percentiles of the regions' blacks and whites are the study's. A judgement."""


class Levels(NamedTuple):
    """A region's `full_scale`, its `black` and `white` as shares of that, and whether it has over 8 bits."""

    full_scale: float
    black: float
    white: float
    deep: bool


def levels_of(tissue: Tissue) -> Levels:
    """Black and white are NaN if there is no tissue."""
    values = tissue.sample[np.isfinite(tissue.sample)]
    black, white = np.percentile(values, _PERCENTILES) / tissue.full_scale if values.size else (np.nan,) * 2
    deep = tissue.pixels.dtype != np.uint8
    full_scale = tissue.full_scale if values.size else math.nan
    return Levels(full_scale if deep else 255.0, float(black), float(white), deep)


class BoxPicture(NamedTuple):
    """A picture, and where the box is `shown` in it: left, top, right and bottom."""

    picture: Image.Image
    shown: tuple[float, ...]


class Display(NamedTuple):
    """How a study is shown: the picture's `side`, its `zoom` on the usual pixel, and common levels."""

    side: int
    zoom: int
    levels: Levels

    @classmethod
    def of(cls, box_side: float, regions: Sequence[Levels]) -> Self:
        """8-bit studies are shown as they are. One stretch serves all the boxes of a deeper one."""
        zoom = math.ceil(_LEAST_SIDE / box_side)
        known = [one for one in regions if not math.isnan(one.white)]
        levels = Levels(255.0, 0.0, 1.0, False)
        if any(one.deep for one in known):
            full_scales, blacks, whites, _ = zip(*known, strict=True)
            black, white = map(float, map(np.percentile, (blacks, whites), _ACROSS_REGIONS))
            levels = Levels(float(np.median(full_scales)), black, white, True)
        return cls(zoom * math.ceil((LONGEST + 2 * _MARGIN) * box_side), zoom, levels)

    def draw(self, region: Region, corners: Sequence[int], scale: float, full_scale: float) -> BoxPicture:
        """The box of `region` with these top, left, bottom and right. `scale` is as in `Surveyed`."""
        assert region.context is not None
        plane, origin = region.context
        start, stop = np.add(corners[:2], origin), np.add(corners[2:], origin)
        pixel = np.array(region.pixel_size or (1.0, 1.0))
        pixel *= scale / math.sqrt(pixel.prod())
        size = np.maximum(np.rint(self.side / self.zoom / pixel).astype(int), stop - start + 2)
        corner = start - (size - (stop - start)) // 2
        first, last = np.maximum(corner, 0), np.minimum(corner + size, plane.shape[:2])
        pixels = self._in_8_bits(plane[first[0] : last[0], first[1] : last[1]], full_scale)
        picture = Image.new("RGB", (int(size[1]), int(size[0])), _BEYOND)
        picture.paste(Image.fromarray(pixels), (int(first[1] - corner[1]), int(first[0] - corner[0])))
        picture = picture.resize((self.side, self.side), Image.Resampling.BICUBIC)
        (top, left), (bottom, right) = ((np.array([start, stop]) - corner) * self.side / size).tolist()
        pen = ImageDraw.Draw(picture)
        for out, colour in enumerate((_OUTLINE, _OUTLINE, _RIM), start=1):
            ends = round(left) - out, round(top) - out, round(right) - 1 + out, round(bottom) - 1 + out
            pen.rectangle(ends, outline=colour)
        return BoxPicture(picture, (left, top, right, bottom))

    def _in_8_bits(self, pixels: np.ndarray, full_scale: float) -> np.ndarray:
        if not self.levels.deep and pixels.dtype == np.uint8:
            return np.ascontiguousarray(pixels)
        usual, black, white, _ = self.levels
        shares = (pixels / (usual if math.isnan(full_scale) else full_scale) - black) / ((white - black) or 1)
        return np.rint(255 * np.nan_to_num(shares).clip(0, 1)).astype(np.uint8)
