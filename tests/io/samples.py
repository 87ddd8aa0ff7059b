"""Small files for the tests to read."""

import zipfile

import numpy as np
import tifffile
from roifile import ROI_TYPE, ImagejRoi

from kc_backend.io.reading import Reading
from kc_backend.io.regions import read_regions

RAMP = np.repeat(np.arange(256, dtype=np.uint8), 3).reshape(256, 3)


def noise(*shape, dtype=np.uint8, seed=0):
    """Pixels that are all different from their neighbours, so that any slip shows."""
    top = 65536 if dtype == np.uint16 else 256
    return np.random.default_rng(seed).integers(0, top, shape).astype(dtype)


def tiff(path, pixels, **options):
    tifffile.imwrite(path, pixels, **options)
    return path


def colormap(lut):
    """A (256, 3) lookup table as TIFF stores it."""
    return lut.T.astype(np.uint16) * 256


def region_of(path, **reading):
    (named,) = read_regions(path, reading=Reading(**reading))
    return named.region


def pixels_of(path, **reading):
    return region_of(path, **reading).pixels[:, :]


def box(left, top, width, height, name="", kind=ROI_TYPE.RECT, **fields):
    return ImagejRoi(
        roitype=kind, left=left, top=top, right=left + width, bottom=top + height, name=name, **fields
    )


def through(points, kind=ROI_TYPE.POLYGON, name="", **fields):
    """A ROI through these x, y."""
    roi = ImagejRoi.frompoints(points)
    roi.roitype, roi.name = kind, name
    for field, value in fields.items():
        setattr(roi, field, value)
    return roi


def roi_file(path, roi):
    path.write_bytes(roi.tobytes())
    return path


def roi_set(path, *rois):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for roi in rois:
            archive.writestr(f"{roi.name}.roi", roi.tobytes())
    return path


def cell_counter(path, types, image="a.tif"):
    """A Cell Counter file of {type: [(x, y, z), ...]}."""
    groups = "".join(
        f"<Marker_Type><Type>{kind}</Type>"
        + "".join(
            f"<Marker><MarkerX>{x}</MarkerX><MarkerY>{y}</MarkerY><MarkerZ>{z}</MarkerZ></Marker>\n"
            for x, y, z in markers
        )
        + "</Marker_Type>\n"
        for kind, markers in types.items()
    )
    path.write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n<CellCounter_Marker_File>\n'
        f"<Image_Properties><Image_Filename>{image}</Image_Filename></Image_Properties>\n"
        f"<Marker_Data><Current_Type>0</Current_Type>\n{groups}</Marker_Data></CellCounter_Marker_File>\n",
        encoding="utf-8",
    )
    return path


def text_file(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path
