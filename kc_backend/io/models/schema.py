"""What a model file holds, in each version of the format. The counter's part is in its method's schema."""

from dataclasses import dataclass
from pathlib import Path

from kc_backend.io.models.container import Document, write_state
from kc_backend.methods.codecs import (
    ARRAY,
    BOOLEAN,
    DICT,
    INTEGER,
    NUMBER,
    TEXT,
    constant,
    defaulted,
    optional,
    record,
    sequence,
)
from kc_backend.methods.contract import State
from kc_backend.methods.schema import SETTINGS_1
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Label, TrainingRecord
from kc_backend.region.fingerprint import Fingerprint
from kc_backend.version import MODEL_FORMAT, __version__


@dataclass(frozen=True)
class StoredModel:
    """The contents of a model file.

    Attributes
    ----------
    labels
        The labels table, relative to the model's folder and with forward slashes; None if it is not known.
    counter
        What `Counter.state` gave.
    release
        The release that wrote it.
    """

    labels: str | None
    settings: Settings
    records: tuple[TrainingRecord, ...]
    counter: State
    release: str = __version__


_LABEL_1 = record(
    Label,
    count=("count", NUMBER),
    bounds=("bounds", optional(sequence(NUMBER, 2))),
    confidence=("confidence", NUMBER),
    expert=("expert", TEXT),
    dots=("dots", constant(None)),
)
_RECORD_1 = record(
    TrainingRecord,
    image=("image", TEXT),
    roi=("roi", TEXT),
    group=("group", TEXT),
    count=("count", NUMBER),
    labels=("labels", sequence(_LABEL_1)),
    digest=("digest", TEXT),
    pixel_area=("pixel_area", optional(NUMBER)),
)
_MODEL_1 = record(
    StoredModel,
    release=("release", TEXT),
    labels=("labels", optional(TEXT)),
    settings=("settings", SETTINGS_1),
    records=("lessons", sequence(_RECORD_1)),
    counter=("counter", DICT),
)

_FINGERPRINT_2 = record(
    Fingerprint,
    content=("content", TEXT),
    hashes=("hashes", ARRAY),
    limit=("limit", INTEGER),
    layout=("layout", ARRAY),
)
_LABEL_2 = _LABEL_1.with_fields(from_marks=("from_marks", defaulted(BOOLEAN, False)))
_RECORD_2 = _RECORD_1.with_fields(
    labels=("labels", sequence(_LABEL_2)),
    copies=("copies", sequence(TEXT)),
    fingerprint=("fingerprint", optional(_FINGERPRINT_2)),
    flags=("flags", sequence(TEXT)),
    channel=("channel", optional(INTEGER)),
    channel_names=("channel_names", defaulted(sequence(TEXT), ())),
)

_SCHEMAS = {1: _MODEL_1, 2: _MODEL_1.with_fields(records=("lessons", sequence(_RECORD_2)))}


def write_model(path: Path, model: StoredModel) -> None:
    """Write `model` in the newest format."""
    write_state(path, _SCHEMAS[MODEL_FORMAT].write(model))


def read_model(document: Document) -> StoredModel:
    """The model in `document`, by the schema of its version. See `codecs` for what damage raises."""
    return _SCHEMAS[document.version].read(document.state)
