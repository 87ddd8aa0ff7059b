"""Which files are images, and which of those only Fiji can open."""

from pathlib import Path

from kc_backend.errors import KCError

SUFFIXES = frozenset({".tif", ".tiff", ".btf", ".tf8", ".tf2", ".svs", ".png", ".jpg", ".jpeg", ".bmp"})
"""Of the images that this package reads."""

FIJI_SUFFIXES = frozenset(
    {".czi", ".nd2", ".lif", ".lsm", ".zvi", ".oib", ".oif", ".oir", ".vsi", ".ims", ".dv", ".stk"}
    | {".ndpi", ".scn", ".bif", ".qptiff", ".mrxs", ".ics", ".dcm", ".jp2", ".gif", ".pgm", ".ppm"}
)
"""Of common formats that only Fiji opens."""

TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
"""The first bytes of TIFF and BigTIFF, in either byte order, by their specifications."""


class FijiFormatError(KCError):
    """An image in a format that Fiji opens and this package does not."""


def needs_fiji(path: Path, what: str) -> FijiFormatError:
    """The error for `path`, which is `what`, e.g. "a CZI file"."""
    return FijiFormatError(
        f"{path} is {what}, which only Fiji can open. "
        "Use Plugins > Kernel Counter > KC Count Folder there, or export it as TIFF."
    )
