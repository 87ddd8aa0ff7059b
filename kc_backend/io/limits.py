"""The largest input that is read. Each limit is far above what labs bring; past it, a file is refused."""

MB = 1 << 20

IMAGE_SIDE = 1 << 20
"""Pixels along one side of an image."""
IMAGE_PIXELS = 10**11
"""Pixels in one plane."""
DECODED_BYTES = 2048 * MB
"""One piece that has to be decoded whole: a PNG, JPEG or BMP, or one strip or tile of a TIFF."""
PLANES = 100_000
CHANNELS = 256

TEXT_BYTES = 64 * MB
"""A table, a Cell Counter file or a GeoJSON file. For zip files, here and below, sizes are once expanded."""
TABLE_CELLS = 10_000_000
MODEL_BYTES = 512 * MB
ROI_SET_BYTES = 256 * MB
ARCHIVE_MEMBERS = 100_000
NESTING = 32
"""Levels of XML or JSON."""

ROI_VERTICES = 5_000_000
ROI_COORDINATE = 1 << 24
ROI_CROSSINGS = 20_000_000
"""How often one outline may cross the rows of an image."""
COUNT = 10**9
