"""What a column or property of dots means, by its name."""

import re
from collections.abc import Iterable
from itertools import islice

import numpy as np

from kc_backend.io.images.formats import FIJI_SUFFIXES, SUFFIXES
from kc_backend.io.labels.dots.saved import Attribute, Role, number_in
from kc_backend.io.tables.table import MISSING
from kc_backend.io.text import clean

IMAGE_SUFFIX = rf"(?:\.ome)?(?:{'|'.join(map(re.escape, sorted(SUFFIXES | FIJI_SUFFIXES)))})"
"""A regular expression for the end of an image's file name."""

FILE_NAME = re.compile(rf"(.*?){IMAGE_SUFFIX}( - .*)?", re.IGNORECASE)
"""An image's stem and suffix, and the name of a series in it as QuPath and Bio-Formats add that."""

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
"""One word of a name such as "ImageNumber", "class_id" or "Nucleus: DAB OD mean"."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# The vocabularies are those of ImageJ, QuPath, CellProfiler and scikit-image, and what people type.
_NUMBERINGS = _words("id ids uuid guid no nr num number index idx")
_ENDINGS = _NUMBERINGS | _words("name names title label code")
_DOTS = _words("cell object point dot marker spot particle nucleus detection annotation track row")
_CLASSES = _words("type class classification category counter phenotype kind subtype celltype pathclass")
_CATEGORIES = _words("group color colour cluster section slide series scene field well status stain")
_IMAGES = _words("image img file filename filepath imagename path picture photo")
_EXPERTS = _words("expert rater annotator observer reader scorer user author operator countedby")
_REGIONS = _words("roi region parent tmacore")
_NOTES = _words("note notes comment comments remark remarks description")
_PLANES = {
    **dict.fromkeys(_words("c ch channel"), Role.CHANNEL),
    **dict.fromkeys(_words("z slice plane zslice zplane zpos zposition"), Role.SLICE),
    **dict.fromkeys(_words("t frame timepoint timeindex tpos"), Role.FRAME),
}
_MEASURES = _words(
    "area mean min max median mode std stddev sd sum total var variance range skew kurt int den intden value "
    "intensity brightness od size width height length radius diameter perim perimeter volume major minor "
    "angle theta circ circularity round roundness solidity eccentricity ar feret caliper ratio score quality "
    "confidence conf prob probability weight count counts n num distance dist nearest neighbours neighbors "
    "x y xm ym bx by xstart ystart row col column centroid center centre bbox px pixels um μm "
    "red green blue gray grey r g b thr threshold sigma snr timestamp"
)
_CONDITIONS = _words("is has in above below high low over under")
"""A name that starts so, as "high_intensity" does, is of a yes or no and not of a measurement."""

_NOT_FINITE = _words("inf -inf infinity -infinity #div/0! #value! #num!")

_CELLS_SAMPLED = 200
"""So many cells show whether a column holds numbers or file names. A judgement, for speed."""


def attribute(name: str, cells: Iterable[str], first: int | None = None) -> Attribute:
    """The column or property called `name`. `first` is the number of the first plane, if that is known."""
    array = np.array(list(cells), object)
    role = _role(name)
    sample = list(islice(filter(None, array), _CELLS_SAMPLED))
    if role is not Role.REGION and sample and all(map(FILE_NAME.fullmatch, sample)):
        role = Role.IMAGE
    elif role is Role.MEASUREMENT and not all_numbers(sample):
        role = Role.UNKNOWN
    return Attribute(clean(name), role, array, first)


def is_missing(value: str) -> bool:
    """Whether `value` stands where there is no number."""
    return value.casefold() in MISSING or value.casefold() in _NOT_FINITE


def all_numbers(values: Iterable[str]) -> bool:
    """Whether there are numbers among `values`, and no other text."""
    given = [value for value in map(clean, values) if not is_missing(value)]
    return bool(given) and all(number_in(value) is not None for value in given)


def _role(name: str) -> Role:
    """The role that a name suggests.

    >>> [_role(name).name for name in ("class_id", "Object ID", "FileName_DAPI", "Cell: Area", "morph")]
    ['CLASS', 'IDENTIFIER', 'IMAGE', 'MEASUREMENT', 'UNKNOWN']
    """
    words = [word.casefold() for word in _WORD.findall(name)]
    if not words:
        return Role.IDENTIFIER if name.strip() else Role.UNKNOWN
    stem = words[:-1] if words[-1] in _ENDINGS else words
    joined, numbered = "".join(stem), words[-1] in _NUMBERINGS
    if words[0] == "unnamed" or (set(stem) <= _DOTS if numbered else set(words) <= _DOTS - {"marker"}):
        return Role.IDENTIFIER
    if not stem:
        return Role.UNKNOWN
    if plane := _PLANES.get(joined) or _PLANES.get("".join(words)):
        return plane
    if stem[-1] in _CLASSES:
        return Role.CLASS if set(stem[:-1]) <= _DOTS | {"path", "predicted"} else Role.CATEGORY
    if stem[-1] in _IMAGES or words[:2] == ["file", "name"]:
        # An image's number in some program's list is not its name, even if images are named by numbers.
        return Role.CATEGORY if numbered and words[-1] != "id" else Role.IMAGE
    for role, names in ((Role.EXPERT, _EXPERTS), (Role.REGION, _REGIONS), (Role.NOTE, _NOTES)):
        if joined in names:
            return role
    if stem[-1] in _CATEGORIES:
        return Role.CATEGORY
    measured = words[0] not in _CONDITIONS and _MEASURES.intersection(words)
    return Role.MEASUREMENT if measured else Role.UNKNOWN
