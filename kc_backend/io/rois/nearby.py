"""Finding the files near an image that may hold its ROIs, and choosing the one to count in."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.images.formats import FIJI_SUFFIXES, SUFFIXES
from kc_backend.io.listing import Listing, is_hidden_name, kept_with_listing, listing_of, listing_once
from kc_backend.io.pictures import PICTURE_NAME
from kc_backend.io.rois.contents import Contents, contents_of, may_outline
from kc_backend.io.rois.naming import (
    ImageNames,
    Match,
    has_roi_suffix,
    is_default_name,
    means_rois,
    mentions_rois,
    stems_named,
    stems_of,
)

NAMES_LISTED = 3
"""The most files or ROIs that a flag names. A judgement."""

_IMAGE_SUFFIXES = tuple(SUFFIXES | FIJI_SUFFIXES)

_INDEXES_KEPT = 8
"""Indexes of names, which are kept by the names themselves and so cannot go stale. A judgement."""


@dataclass(frozen=True)
class NearbyRois:
    """The files that may hold an image's ROIs.

    Attributes
    ----------
    usual
        Those with a usual name, such as a.zip for a.tif. Two that hold ROIs are an error.
    clear
        Those with another name that leaves no doubt, such as a.json. They give way to a usual one.
    filed
        Those with either kind of name in a subfolder such as ROIs. They give way to both.
    doubtful
        Those that seem to be this image's, such as a_cortex.roi, but are never used unasked.
    ownerless
        The first few that are named after no image, such as RoiSet.zip.
    """

    usual: tuple[Path, ...] = ()
    clear: tuple[Path, ...] = ()
    filed: tuple[Path, ...] = ()
    doubtful: tuple[Path, ...] = ()
    ownerless: tuple[Path, ...] = ()

    @property
    def own(self) -> tuple[Path, ...]:
        """All but the ownerless."""
        return *self.usual, *self.clear, *self.filed, *self.doubtful

    def chosen(self, image: Path) -> Path | None:
        """The file in which to count `image`, if its name leaves no doubt."""
        usual = [path for path in self.usual if contents_of(path) not in (Contents.MARKS, Contents.UNRELATED)]
        if len(usual) > 1:
            raise KCError(
                f"{image.name} has several ROI files in {usual[0].parent} "
                f"({', '.join(path.name for path in usual)}). Keep only the right one."
            )
        best = (
            usual
            or [path for path in self.clear if may_outline(path)]
            or [path for path in self.filed if contents_of(path) is Contents.AREAS]
        )
        return best[0] if len(best) == 1 else None

    def unused(self, chosen: Path | None) -> list[Path]:
        """The files whose areas are left out by counting in `chosen`, or the whole image if it is None."""
        others = [path for path in self.own if path != chosen and may_outline(path)]
        return list(dict.fromkeys([*others, *(() if chosen else self.ownerless)]))


@listing_once()
def rois_near(image: Path) -> NearbyRois:
    """The files beside `image`, in subfolders named after it or for ROIs, and in a folder ../ROIs."""
    return _surroundings(image.parent, _unless_listed(image)).near(image.name)


@listing_once()
def rois_in(folder: Path, image: Path, image_folders: frozenset[Path] = frozenset()) -> NearbyRois:
    """The files for `image` in a `folder` of ROI files, which may also serve other `image_folders`."""
    index = _shared_index(folder, image_folders or frozenset([image.parent]), _unless_listed(image))
    return NearbyRois(
        usual=index.paths(folder, image.name, Match.USUAL),
        clear=index.paths(folder, image.name, Match.CLEAR),
        doubtful=index.paths(folder, image.name, Match.PARTIAL),
    )


class _Index:
    """The ROI files among some names, by the image that each is named after."""

    def __init__(self, files: Iterable[str], images: ImageNames) -> None:
        self.ownerless: list[str] = []
        self._owned: dict[str, list[tuple[str, Match]]] = defaultdict(list)
        for file in _roi_files_among(files):
            owners = images.owners(file)
            for owner in owners:
                self._owned[owner.image].append((file, owner.match))
            if not owners:
                self.ownerless.append(file)

    def paths(self, folder: Path, image: str, *matches: Match) -> tuple[Path, ...]:
        """Those files of an `image` whose names fit it in one of these ways, as paths in `folder`."""
        return tuple(folder / file for file, match in self._owned.get(image, ()) if match in matches)


class _Surroundings:
    """The ROI files in and around one folder of images."""

    def __init__(self, folder: Path, unlisted: tuple[str, ...]) -> None:
        listing = listing_of(folder)
        self._folder, self._images = folder, _images_among(listing.files) + unlisted
        names = _image_names(self._images)
        self._beside = _index(listing.files, names)
        self._ownerless = [folder / name for name in self._beside.ownerless]
        self._subfolders: dict[Path, _Index] = {}
        self._own_folders: dict[str, list[Path]] = defaultdict(list)
        for name in sorted(name for name in listing.folders if not is_hidden_name(name)):
            if not means_rois(name) and (owners := names.named_in(name)):
                for owner in owners:
                    self._own_folders[owner].append(folder / name)
            elif mentions_rois(name):
                index = self._subfolders[folder / name] = _index(_spare_files(folder / name), names)
                if not _listed_images(folder / name):
                    self._ownerless += [folder / name / file for file in index.ownerless]
        here = Path(os.path.normpath(folder.absolute()))
        self._siblings = [other for other in _roi_folders(here.parent) if other != here]

    def near(self, image: str) -> NearbyRois:
        found = self._named_after(image)
        doubtful = found.doubtful + self._unexplained
        return replace(found, doubtful=doubtful, ownerless=self._first_ownerless)

    def _named_after(self, image: str) -> NearbyRois:
        filed: list[Path] = []
        doubtful = list(self._beside.paths(self._folder, image, Match.PARTIAL))
        for folder, index in self._subfolders.items():
            named = index.paths(folder, image, Match.USUAL, Match.CLEAR)
            (filed if means_rois(folder.name) else doubtful).extend(named)
            doubtful += index.paths(folder, image, Match.PARTIAL)
        for folder in self._own_folders.get(image, ()):
            if not _listed_images(folder):
                doubtful += [folder / name for name in _spare_files(folder)]
        # A folder next door may serve other images of the same names.
        for folder in self._siblings:
            doubtful += sorted({path for stem in stems_of(image) for path in _by_stem(folder).get(stem, ())})
        usual, clear = (self._beside.paths(self._folder, image, m) for m in (Match.USUAL, Match.CLEAR))
        return NearbyRois(usual, clear, tuple(filed), tuple(doubtful))

    @cached_property
    def _first_ownerless(self) -> tuple[Path, ...]:
        return _first_outlines(self._ownerless)

    @cached_property
    def _unexplained(self) -> tuple[Path, ...]:
        """The ownerless files to mention even to an image with a ROI file, as no image lacks one.

        Among several images, a file such as s7.zip is taken for that of one that has been removed.
        """
        alone = len(self._images) == 1
        files = _first_outlines(path for path in self._ownerless if alone or is_default_name(path.name))
        named = map(self._named_after, self._images)
        return files if files and all(found.usual or found.clear or found.filed for found in named) else ()


_surroundings = kept_with_listing(_Surroundings)
_index = lru_cache(_INDEXES_KEPT)(_Index)
_image_names = lru_cache(_INDEXES_KEPT)(ImageNames)


@kept_with_listing
def _shared_index(folder: Path, image_folders: frozenset[Path], unlisted: tuple[str, ...]) -> _Index:
    images = {name for other in image_folders for name in _listed_images(other)}
    return _index(listing_of(folder).files, _image_names(frozenset(images).union(unlisted)))


def _unless_listed(image: Path) -> tuple[str, ...]:
    """The name of `image`, if its folder's listing does not have it as an image, spelt this way."""
    return () if image.name in _listed_images(image.parent) else (image.name,)


@kept_with_listing
def _listed_images(folder: Path) -> frozenset[str]:
    return frozenset(_images_among(_if_readable(folder).files))


@lru_cache(_INDEXES_KEPT)
def _images_among(files: Sequence[str]) -> tuple[str, ...]:
    """Density maps and our pictures are left out by their names, to spare opening every image."""
    return tuple(
        name
        for name in files
        if name.lower().endswith(_IMAGE_SUFFIXES)
        and not (is_hidden_name(name) or name.endswith("-density.tif") or PICTURE_NAME.fullmatch(name))
    )


@kept_with_listing
def _roi_folders(parent: Path) -> list[Path]:
    return [parent / name for name in sorted(_if_readable(parent).folders) if means_rois(name)]


@kept_with_listing
def _by_stem(folder: Path) -> dict[str, list[Path]]:
    """The spare files of a folder, by each stem that they may be named after."""
    paths = defaultdict(list)
    for name in _spare_files(folder):
        for stem in {stem for _, stems in stems_named(name) for stem in stems}:
            paths[stem].append(folder / name)
    return paths


@kept_with_listing
def _spare_files(folder: Path) -> tuple[str, ...]:
    """The ROI files of another folder, less those named after its own images."""
    files, images = _roi_files_among(_if_readable(folder).files), _listed_images(folder)
    names = ImageNames(images)
    return tuple(name for name in files if not (images and names.named_in(name)))


def _roi_files_among(files: Iterable[str]) -> list[str]:
    return sorted(name for name in files if has_roi_suffix(name) and not is_hidden_name(name))


def _if_readable(folder: Path) -> Listing:
    try:
        return listing_of(folder)
    except KCError:
        return Listing()


def _first_outlines(paths: Iterable[Path]) -> tuple[Path, ...]:
    """One more than a flag names, so that it can say that there are others."""
    return tuple(islice(filter(may_outline, paths), NAMES_LISTED + 1))
