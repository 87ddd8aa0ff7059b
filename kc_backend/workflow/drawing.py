"""Drawing a counted region for people to check. Nothing here touches a file."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from kc_backend.io.pictures import SCENE
from kc_backend.progress import Progress, silent
from kc_backend.region.display import in_8_bits, thinned
from kc_backend.tissue.masks import dilate
from kc_backend.workflow.counting import Counted
from kc_backend.workflow.left_out import LeftOut

_LONGEST_SIDE = 1000
"""Of a picture with its legend, in pixels. A judgement."""

_TINT, _VEIL = 0.3, 0.75
"""The opacity of the colour over what was left out, and of the grey outside the ROI. Judgements."""

_GREY = (150, 150, 150)
"""Outside the ROI."""

_MARK = (255, 230, 0)
"""With a black rim, it shows on any stain, and is unlike the colours of what was left out."""

_MOST_RADIUS, _MOST_COVERED = 4, 0.03
"""Marks have up to this radius in pixels, and shrink to cover about this share of a picture. Judgements."""

_FONT_SIZE, _LINE_HEIGHT, _MARGIN, _OUTLINE_WIDTH = 14, 20, 8, 2
"""In pixels. Judgements."""


class _Line(NamedTuple):
    """A line of the legend, after a swatch if it has a `colour`. The built-in font has only plain Latin."""

    text: str
    colour: tuple[int, int, int] | None = None


def draw_counted(counted: Counted, progress: Progress = silent) -> Image.Image:
    """A region with its marks and what was left out, above a legend. A slide is read band by band."""
    region = counted.named.region
    left_out = LeftOut.of(region, counted.tissue, progress)
    legend = _legend(counted, left_out)
    pixels = in_8_bits(thinned(region.pixels, left_out.step, progress), left_out.inside)
    picture = Image.fromarray(pixels).convert("RGB")
    picture.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE - _height(legend)), Image.Resampling.BOX)
    _tint(picture, _shares(~left_out.inside, picture), _GREY, _VEIL)
    for part in reversed(left_out.parts):
        shares = _shares(part.mask, picture)
        _tint(picture, shares, part.colour, _TINT)
        _tint(picture, _edge(shares >= 0.5), part.colour, 1)
    if (marks := counted.row.marks) is not None:
        draw_marks(picture, np.c_[marks["y"], marks["x"]] - counted.named.origin, region.shape, left_out.step)
    return _above_legend(picture, legend)


def draw_marks(picture: Image.Image, places: np.ndarray, shape: tuple[int, int], step: int) -> None:
    """Mark (n, 2) rows and columns on an RGB `picture` of every `step`-th pixel of a region of `shape`."""
    size = np.array([picture.height, picture.width])
    centres = ((places / step + 0.5) * size / np.ceil(np.divide(shape, step))).astype(int)
    rows, columns = np.minimum(centres, size - 1).T
    room = math.sqrt(_MOST_COVERED * size.prod() / max(len(places), 1) / math.pi)
    radius = min(int(room), _MOST_RADIUS)
    if radius < 2:
        dots = np.zeros(size, bool)
        dots[rows, columns] = True
        _tint(picture, dilate(dots, radius), _MARK, 1)
        return
    pen = ImageDraw.Draw(picture)
    for y, x in zip(rows.tolist(), columns.tolist(), strict=True):
        pen.ellipse((x - radius, y - radius, x + radius, y + radius), _MARK, "black")


def _shares(mask: np.ndarray, picture: Image.Image) -> np.ndarray:
    """How much of each pixel of `picture` a `mask` of the same scene covers, from 0 to 1."""
    resized = Image.fromarray(mask * np.uint8(255)).resize(picture.size, Image.Resampling.BOX)
    return np.asarray(resized) / np.float32(255)


def _edge(mask: np.ndarray) -> np.ndarray:
    """The band just inside the boundary of `mask`."""
    return mask & dilate(~mask, _OUTLINE_WIDTH)


def _tint(picture: Image.Image, shares: np.ndarray, colour: tuple[int, int, int], opacity: float) -> None:
    picture.paste(colour, mask=Image.fromarray(np.rint(shares * (255.0 * opacity)).astype(np.uint8)))


def _legend(counted: Counted, left_out: LeftOut) -> list[_Line]:
    row, region = counted.row, counted.named.region
    flagged = "; flagged" * bool(row.flag) + "; artefacts kept" * region.keep_artefacts
    count = (
        f"{row.count:.0f} cells, checked"
        if row.checked
        else f"About {row.count:.0f} cells ({row.low:.0f} to {row.high:.0f})"
    )
    lines = [_Line(count + flagged)]
    if row.cells is not None:
        lines.append(_Line(f"Marked cells: {row.cells}", _MARK))
    for part in left_out.parts:
        lines.append(_Line(f"Left out as {part.name}: {_share(part.area, region.area)}", part.colour))
    return lines + [_Line("Outside the ROI", _GREY)] * (not left_out.inside.all())


def _share(part: int, whole: int) -> str:
    if not part:
        return "none"
    return "under 0.1% of the region" if 1000 * part < whole else f"{part / whole:.1%} of the region"


def _height(legend: Sequence[_Line]) -> int:
    return len(legend) * _LINE_HEIGHT + 2 * _MARGIN


def _above_legend(picture: Image.Image, legend: Sequence[_Line]) -> Image.Image:
    font = ImageFont.load_default(_FONT_SIZE)
    text_width = _LINE_HEIGHT + round(max(font.getlength(line.text) for line in legend))
    size = max(picture.width, text_width + 2 * _MARGIN), picture.height + _height(legend)
    page = Image.new("RGB", size, "white")
    page.paste(picture)
    page.info[SCENE] = f"{picture.width} {picture.height}"
    pen = ImageDraw.Draw(page)
    for number, line in enumerate(legend):
        left, top = _MARGIN, picture.height + _MARGIN + number * _LINE_HEIGHT
        if line.colour:
            pen.rectangle((left, top + 2, left + _FONT_SIZE - 1, top + _FONT_SIZE + 1), line.colour)
            left += _LINE_HEIGHT
        pen.text((left, top), line.text, "black", font)
    return page
