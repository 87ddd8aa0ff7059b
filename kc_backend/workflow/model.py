"""A trained model: a counter, its settings and the labels that it learned from."""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.images.picture import Picture
from kc_backend.io.models.container import read_document
from kc_backend.io.models.schema import StoredModel, read_model, write_model
from kc_backend.io.reading import AS_SAVED, Reading
from kc_backend.io.regions import NamedRegion
from kc_backend.methods.contract import Counter, Estimate, Evidence, State
from kc_backend.methods.findings import TrainingFindings
from kc_backend.methods.grid import Grid
from kc_backend.methods.registry import new_counter
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress, silent
from kc_backend.region.channel_layout import Layout, layout_flags
from kc_backend.region.channels import Channels
from kc_backend.region.example import TrainingRecord
from kc_backend.region.region import Region
from kc_backend.region.result import Result
from kc_backend.tissue.finding import Tissue
from kc_backend.validation.evaluation import Evaluation, HeldOut, area_alone
from kc_backend.validation.from_marks import from_marks_notes
from kc_backend.validation.notes import channel_notes, copy_notes, flag_notes, group_notes, layout_notes
from kc_backend.workflow.rows import result_row

_UNSAVED = "unsaved"
"""What results call a model that has no file."""

_DIGEST_DIGITS = 8
"""Hexadecimal digits that tell models apart in the results. A judgement."""


class Model:
    """A trained counter. Get one from `train` or `load_model`."""

    def __init__(self, settings: Settings, counter: Counter, records: Sequence[TrainingRecord]) -> None:
        self.settings = settings
        self.counter = counter
        self.records = tuple(records)
        self.labels_path: Path | None = None

    def count(
        self,
        image: np.ndarray,
        mask: np.ndarray | None = None,
        *,
        pixel_size: float | None = None,
        channel: int | None = None,
        keep_artefacts: bool = False,
    ) -> Result:
        """Count the cells in an array.

        Parameters
        ----------
        image : (rows, columns) or (rows, columns, 3); uint8, uint16 or float
        mask : (rows, columns), optional
            Count only where it is not zero.
        pixel_size : float, optional
            The side of a pixel in µm.
        channel : int, optional
            Which of three channels to count, from 1. By default, any that the model was trained on.
        keep_artefacts : bool
            Count glass and artefacts as if they were tissue.
        """
        image = np.asarray(image)
        pixels = image.astype(np.float32, copy=False) if image.dtype.kind == "f" else image
        inside = None if mask is None else np.asarray(mask, bool)
        size = None if pixel_size is None else (pixel_size, pixel_size)
        region = Region(pixels, inside, size, keep_artefacts=keep_artefacts)
        reading = self.reading(Reading(channel=channel))
        if reading.channel or reading.trained_channel:
            plane = Picture(Path("The image"), region.shape, lambda _: [pixels]).read(1, reading)
            region = replace(
                region, pixels=plane.pixels, channel=plane.channel, channel_names=plane.channel_names
            )
        return self.count_region(region)

    def count_region(
        self, region: Region, image: str = "", roi: str = "", progress: Progress = silent
    ) -> Result:
        """The results row of `region`."""
        tissue = self.counter.reference_.tissue(region, progress=progress)
        estimate = self.estimate(region, progress, tissue=tissue)
        return result_row(NamedRegion(roi, region, (0, 0)), tissue, estimate, image, self.label)

    def estimate(
        self,
        region: Region,
        progress: Progress = silent,
        grid: Grid | None = None,
        tissue: Tissue | None = None,
    ) -> Estimate:
        """`Counter.count`, with a flag if `region` is of another channel than the training regions."""
        estimate = self.counter.count(region, progress, grid, tissue)
        trained = (Layout(record.channel, record.channel_names) for record in self.records)
        unlike = layout_flags(Layout(region.channel, region.channel_names), trained)
        return replace(estimate, flags=(*self.channels.flags(region.channel), *unlike, *estimate.flags))

    @cached_property
    def channels(self) -> Channels:
        """The channels that the training regions were read from."""
        return Channels.of((record.channel for record in self.records), not self.counter.reference_.all_grey)

    def reading(self, given: Reading = AS_SAVED) -> Reading:
        """How to read images for this model: as `given`, and otherwise on the channel of its training."""
        return replace(given, trained_channel=self.channels.only)

    def evidence(self, region: Region, views: bool = False, tissue: Tissue | None = None) -> Evidence:
        """The objects that the count of `region` rests on."""
        return self.counter.evidence(region, views, tissue)

    @cached_property
    def evaluation(self) -> Evaluation:
        """The accuracy on the training regions, each held out in turn."""
        held = self.counter.validation_
        baseline = area_alone([record.count for record in self.records], held.tissue, held.fold)
        # Trained in format 1, which has no fingerprints, this method sized intervals on their own errors.
        self_sized = self.settings.method == "auto" and self.records[0].fingerprint is None
        regions = tuple(
            HeldOut(
                image=record.image,
                roi=record.roi,
                group=record.group,
                expert_count=record.count,
                labels=record.labels,
                count=float(held.count[index]),
                sd=float(held.sd[index]),
                low=float(held.low[index]),
                high=float(held.high[index]),
                baseline=float(baseline[index]),
                smoothed=None if held.smoothed is None else float(held.smoothed[index]),
                smoothed_sd=None if held.smoothed_sd is None else float(held.smoothed_sd[index]),
                interval_held_out=not self_sized,
                outcomes=held.outcomes[index] if held.outcomes else None,
            )
            for index, record in enumerate(self.records)
        )
        notes = (
            *held.notes,
            *channel_notes(self.channels, self.records),
            *layout_notes(self.records),
            *flag_notes(self.records),
            *from_marks_notes(self.records),
            *copy_notes(self.records),
            *group_notes(self.records, held.by_group),
        )
        return Evaluation(regions, "group" if held.by_group else "region", notes)

    @property
    def findings(self) -> TrainingFindings:
        """The tables and plots that only this model's method has."""
        return self.counter.findings(self.records)

    @cached_property
    def digest(self) -> str:
        """A fingerprint of all that was learned."""
        state = asdict(self.settings), self.counter.state()
        return hashlib.sha256(json.dumps(state, default=lambda array: array.tolist()).encode()).hexdigest()

    @cached_property
    def label(self) -> str:
        """The results' Model column: the name under which it was last read or saved, and a digest."""
        return _label(_UNSAVED, self.counter.state())

    def check_locates(self, wanted: str) -> None:
        """Refuse what is `wanted`, such as "density maps", if the method cannot say where cells are."""
        if not self.counter.locates:
            raise KCError(
                f"The {self.settings.method} method gives one number for a region and cannot say where "
                f"the cells are. For {wanted}, train with --method auto."
            )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model. An existing file is replaced only once the new one is whole."""
        labels = None
        with suppress(ValueError):  # On Windows there is no relative path to another drive.
            if self.labels_path is not None:
                labels = Path(os.path.relpath(self.labels_path, Path(path).absolute().parent)).as_posix()
        state = self.counter.state()
        write_model(Path(path), StoredModel(labels, self.settings, self.records, state))
        self.label = _label(Path(path).name, state)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Open a model file that this or any earlier release wrote."""
    document = read_document(Path(path))
    try:
        stored = read_model(document)
        counter = new_counter(stored.settings).restore(stored.counter, document.version)
        regions, held = len(stored.records), counter.validation_
        if not regions == len(counter.features_) == len(held.count) == len(held.outcomes or held.count):
            raise ValueError("its labels and features do not belong together")
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise KCError(
            f"The model {path} is damaged ({error}). Restore it from a copy, or train it again."
        ) from error
    model = Model(stored.settings, counter, stored.records)
    model.labels_path = Path(path).absolute().parent / stored.labels if stored.labels else None
    model.label = _label(Path(path).name, stored.counter)
    return model


def _label(name: str, state: State) -> str:
    """A `Model.label`. The digest is of the counter's `state` as stored, so no later release changes it."""
    text = json.dumps(state, sort_keys=True, default=lambda array: array.tolist())
    return f"{name} ({hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]})"
