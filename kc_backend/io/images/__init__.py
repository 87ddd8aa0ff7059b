"""Images on disk, opened as ImageJ opens them and read one window at a time."""

from kc_backend.io.images.formats import FijiFormatError
from kc_backend.io.images.opening import open_image

__all__ = ["FijiFormatError", "open_image"]
