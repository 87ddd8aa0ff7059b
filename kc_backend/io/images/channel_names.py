"""The names that a TIFF gives its channels."""

import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote, unquote

from tifffile import TiffPage

from kc_backend.io.images.tiff_stack import Stack

SOURCE_NAMES = "kcchannelnames"
"""The key in ImageJ's metadata under which a copy of one channel gives its image's `channel_names`."""

_NO_NAME = re.compile(
    r"""\b[czt]:\d+ | ^C\d+-                                     # From Bio-Formats, and Split Channels.
    | \.[a-z][a-z0-9]{1,3}\b(?!\.) | [/\\].*[/\\]                # A file or a path.
    | ^(img|image|dsc|snap|untitled|slice|frame)[\W_]*\d*$       # A camera's or a program's numbering.
    | ^(c|ch|channel)?[\W_]*\d{0,2}(:\d+)?$                      # Only a place, unlike a wavelength.
    | ^(red|green|blue)$                                         # From making a composite of RGB.
    """,
    re.IGNORECASE | re.VERBOSE,
)
"""Labels that programs make up, which say nothing of the stain."""


def channel_names(first: TiffPage, imagej: dict[str, Any], stack: Stack) -> tuple[str, ...]:
    """`Picture.channel_names`, by the OME metadata of the `first` page or by `imagej`'s slice labels."""
    if SOURCE_NAMES in imagej:
        return tuple(map(unquote, str(imagej[SOURCE_NAMES]).split(",")))
    if stack.ome:
        from kc_backend.io.markup import parse_xml

        images = parse_xml(first.description).iterfind(".//{*}Pixels")
        pixels = next(image for image in images if image.attrib == stack.ome)
        return tuple(_name(channel.get("Name", "")) for channel in pixels.iterfind("{*}Channel"))
    labels = imagej.get("Labels")
    if not isinstance(labels, list) or stack.pages.shape[1] == 1:
        return ()
    # A label that changes from plane to plane is not the channel's.
    named = [{_name(labels[page]) for page in pages if page < len(labels)} - {""} for pages in stack.pages.T]
    return tuple(names.pop() if len(names) == 1 else "" for names in named)


def as_metadata(names: Sequence[str]) -> dict[str, str]:
    """The ImageJ metadata that `channel_names` reads these back from."""
    return {SOURCE_NAMES: ",".join(map(quote, names))} if names else {}


def _name(label: str) -> str:
    """The first line of a label, which is all that ImageJ shows; empty if it is no name."""
    name = label.partition("\n")[0].strip()
    return "" if _NO_NAME.search(name) else name
