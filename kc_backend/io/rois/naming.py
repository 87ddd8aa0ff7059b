"""Which image a ROI file belongs to, judging by names alone."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from kc_backend.io.listing import folded

_SUFFIX = re.compile(r"(\.(geo)?json)?\.gz$|\.(roi|zip|geojson|json)$")
"""How the name of a file that may hold ROIs ends."""

_USUAL_ENDINGS = tuple(
    word + suffix
    for word in ("", *(gap + word for gap in ("", " ", "_", "-", ".") for word in ("roi", "rois", "roiset")))
    for suffix in (".roi", ".zip", ".geojson")
)
"""What usually follows an image's name in that of its ROI file, such as ".roi" or "_roiset.zip"."""

_ROI_WORD = r"roi[ _-]?sets?|rois?|annotations?|geojsons?"
"""What ImageJ and QuPath call ROIs. Such a word in a name says nothing of which ROIs they are."""

_LOOSE_WORD = re.compile(rf"{_ROI_WORD}|outlines?|regions?|selections?|overlays?|masks?|qupath|imagej|fiji")
"""Words that people also use for a folder of ROIs. A judgement."""

_WORD_AFTER = re.compile(rf"([ _.-]*({_ROI_WORD}))+$")
_WORD_BEFORE = re.compile(rf"^({_ROI_WORD})[ _.-]+(?=.*[^\W\d_])")
"""A letter must follow, since "ROI 1" is the first ROI rather than that of 1.tif."""

_BY_POSITION = re.compile(r"\d{4,}-\d{4,}(-\d+)*")
"""ImageJ's name for a ROI that has none: its slice, if any, and the y and x of its centre."""

Words = tuple[str, ...]


class Match(Enum):
    """How a file's name fits an image's. The examples are for a.tif."""

    USUAL = auto()
    """a.zip, a.tif.roi, a_RoiSet.zip"""
    CLEAR = auto()
    """a.json, a.geojson.gz, a_annotations.geojson, RoiSet_a.zip"""
    PARTIAL = auto()
    """a_cortex.roi, a (1).zip; or mouse1.zip for mouse1_left.tif"""


class Owner(NamedTuple):
    """The file name of an `image`, and how well a ROI file's name fits it."""

    image: str
    match: Match


class ImageNames:
    """The file names of some images, indexed so that finding a ROI file's owners does not go through all."""

    def __init__(self, names: Iterable[str]) -> None:
        self._by_stem: dict[str, list[str]] = defaultdict(list)
        self._by_words: dict[Words, list[str]] = defaultdict(list)
        self._by_word: dict[str, list[Words]] = defaultdict(list)
        for name in names:
            for form in stems_of(name):
                self._by_stem[form].append(name)
                self._by_words[_words(form)].append(name)
        for words in self._by_words:
            for word in set(words):
                self._by_word[word].append(words)

    def owners(self, file: str) -> list[Owner]:
        """The images that the name of a ROI file fits best.

        >>> images = ImageNames(["s1.tif", "s10.tif", "s1 left.tif"])
        >>> [[owner.image for owner in images.owners(file)] for file in ("S1_left_CA1.roi", "RoiSet.zip")]
        [['s1 left.tif'], []]
        """
        base = _base(file)
        for match, stems in stems_named(file):
            if images := {image for stem in stems for image in self._by_stem.get(stem, ())}:
                return [Owner(image, match) for image in images]
        if _BY_POSITION.fullmatch(base):
            return []
        return [Owner(image, Match.PARTIAL) for image in self.named_in(base) or self._extending(base)]

    def named_in(self, name: str) -> set[str]:
        """The images with the longest name that is a run of words in `name`."""
        words = _words(folded(name))
        for length in range(len(words), 0, -1):
            if images := {image for run in _runs(words, length) for image in self._by_words.get(run, ())}:
                return images
        return set()

    def _extending(self, base: str) -> set[str]:
        """The images whose names have `base` in them."""
        words = _telling_words(base)
        if all(word.isdecimal() for word in words):
            return set()
        rarest = min((self._by_word.get(word, []) for word in words), key=len)
        longer = [other for other in rarest if words in _runs(other, len(words))]
        return {image for other in longer for image in self._by_words[other]}


def stems_of(image: str) -> set[str]:
    """What a ROI file may call an image: its name, with or without the extension."""
    whole = folded(image)
    stem = folded(whole.rpartition(".")[0] or whole)
    return {whole, stem, stem.removesuffix(".ome")}


def stems_named(file: str) -> Iterator[tuple[Match, list[str]]]:
    """The `stems_of` an image that a ROI file would be named after without doubt, the best fit first."""
    name, base = folded(file), _base(file)
    yield Match.USUAL, [name.removesuffix(ending) for ending in _USUAL_ENDINGS if name.endswith(ending)]
    yield Match.CLEAR, [base]
    yield Match.CLEAR, [_WORD_AFTER.sub("", base), _WORD_BEFORE.sub("", base)]


def has_roi_suffix(file: str) -> bool:
    """Whether a file of this name may hold ROIs."""
    return bool(_SUFFIX.search(folded(file)))


def is_default_name(file: str) -> bool:
    """Whether a ROI file is called as a program offers, such as RoiSet (2).zip or 0123-0456.roi."""
    base = _base(file)
    numbered = mentions_rois(base) and all(word.isdecimal() for word in _telling_words(base))
    return numbered or bool(_BY_POSITION.fullmatch(base))


def means_rois(folder: str) -> bool:
    """Whether a folder's name is just a word for ROIs, such as "ROIs"."""
    return bool(re.fullmatch(rf"({_ROI_WORD})([ _-]?files)?", folded(folder)))


def mentions_rois(name: str) -> bool:
    """Whether a name has a word for ROIs in it, as "old ROIs" and "outlines.zip" do."""
    return any(map(_LOOSE_WORD.fullmatch, _words(folded(name))))


def _base(file: str) -> str:
    return _SUFFIX.sub("", folded(file)).strip()


def _words(name: str) -> Words:
    """The runs of letters, and the numbers without their leading zeros."""
    return tuple(word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", name))


def _telling_words(base: str) -> Words:
    return tuple(word for word in _words(base) if not (_LOOSE_WORD.fullmatch(word) or word == "copy"))


def _runs(words: Words, length: int) -> Iterator[Words]:
    return (words[start : start + length] for start in range(len(words) - length + 1))
