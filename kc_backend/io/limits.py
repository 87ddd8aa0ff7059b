"""The largest input that is read; past a limit, a file is refused.

Each is a judgement, meant to be far above what labs bring, and to stop a damaged file from using up memory.
"""

MB = 1 << 20

IMAGE_SIDE = 1 << 20
"""Pixels along one side of an image."""

IMAGE_PIXELS = 10**11
"""Pixels in one plane."""

DECODED_BYTES = 2048 * MB
"""One piece that has to be decoded whole: a PNG, JPEG or BMP, or one strip or tile of a TIFF."""

PLANES = 100_000
"""In one stack."""

CHANNELS = 256
"""In one image."""

TEXT_BYTES = 64 * MB
"""A table, a Cell Counter file or a GeoJSON file. Here and below, sizes are once expanded."""

TABLE_CELLS = 10_000_000
"""Rows times columns."""

MODEL_BYTES = 512 * MB
"""A model file."""

ROI_SET_BYTES = 256 * MB
"""A RoiSet.zip."""

ARCHIVE_MEMBERS = 100_000
"""Files in one zip file."""

NESTING = 32
"""Levels of XML or JSON."""

ROI_VERTICES = 5_000_000
"""Points in one outline."""

ROI_COORDINATE = 1 << 24
"""The size of an x or y, in pixels."""

ROI_CROSSINGS = 20_000_000
"""How often one outline may cross the rows of an image."""

COUNT = 10**9
"""Cells in one label."""
