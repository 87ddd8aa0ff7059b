"""The study page: one HTML file with the flagged regions, the densities, the audit and the methods."""

import base64
import io
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from PIL import Image

from kc_backend.io.digests import relative_path
from kc_backend.io.pictures import picture_of, scene_size
from kc_backend.io.record import record_path
from kc_backend.io.tables.writing import write_text
from kc_backend.progress import Progress, silent
from kc_backend.region.result import Result
from kc_backend.region.units import MICRONS
from kc_backend.report import audit_words
from kc_backend.report.study_plot import density_plot
from kc_backend.report.templates import render
from kc_backend.report.words import format_value
from kc_backend.threads import pool
from kc_backend.validation.notes import WARNING
from kc_backend.workflow.methods_paragraph import audit_sentences, counting_sentences
from kc_backend.workflow.study_summary import Rows, StudySummary

_THUMBNAIL_SIDE, _JPEG_QUALITY = 260, 60
"""A region then takes about 10 kB of the page. Judgements."""

_INTERVALS = [
    ("Count", "Low", "High"),
    *((name, f"{name}Low", f"{name}High") for name in ("Audited", "AuditedDensity", "Correction")),
]
"""The columns that have an interval, and those of its ends."""


class _Card(NamedTuple):
    """A region: its `row`, its group and animal as `owner`, and the addresses of any pictures of it."""

    row: Result
    owner: str
    thumbnail: str = ""
    picture: str = ""


def write_study_page(
    path: Path,
    summary: StudySummary,
    by_roi: bool = False,
    precision: float | None = None,
    progress: Progress = silent,
) -> None:
    """Write the page. It holds small copies of the pictures that the record names, and links to them."""
    findings, cards = summary.findings, _cards(summary, path.absolute().parent, progress)
    page = render(
        "study_page.html",
        name=summary.path.name,
        record=summary.record,
        record_name=record_path(summary.path).name,
        warning=WARNING,
        warnings=summary.warnings(),
        flagged=[card for card in cards if card.row.flag],
        others=[card for card in cards if not card.row.flag],
        has_pictures=any(card.thumbnail for card in cards),
        plot=density_plot(summary),
        has_animals=summary.animal_of is not None,
        audit=audit_words.sentences(findings, precision) if findings else [],
        calibrated=any(row.density is not None for row in summary.results),
        uncalibrated=any(row.count is not None and row.unit not in MICRONS for row in summary.results),
        totals=_compact(summary.totals(by_roi)),
        animals=_compact(summary.animals()),
        methods=methods_paragraph(summary),
    )
    write_text(path, page)


def methods_paragraph(summary: StudySummary) -> str:
    """How the study was counted and audited, ready to paste."""
    audit = audit_sentences(summary.findings) if summary.findings else []
    return " ".join([*counting_sentences(summary.record, summary.results), *audit])


def _compact(table: Rows) -> Rows:
    """The columns that say anything, as text, with each interval beside its value and the flags last."""
    rows = []
    for row in table.rows:
        shown = {column: format_value(row[column]) for column in table.header if column != "Area"}
        for column, low, high in _INTERVALS:
            if (ends := " to ".join(shown.pop(end, "") for end in (low, high))) != " to ":
                shown[column] += f" ({ends})"
        rows.append(shown)
    used = (column for column in rows[0] if column != "Flag" and any(row[column] for row in rows))
    return Rows((*used, *["Flag"] * any(row["Flag"] for row in rows)), rows)


def _cards(summary: StudySummary, page_folder: Path, progress: Progress) -> list[_Card]:
    """A card for each row, files that were not counted first."""
    cards = []
    for group, rows in summary.members().items():
        for row in rows:
            names = [group, summary.animal_of(row.image) if summary.animal_of else group]
            cards.append(_Card(row, ", ".join(name for name in dict.fromkeys(names) if name != row.image)))
    cards.sort(key=lambda card: card.row.count is not None)
    folder = summary.record.pictures if summary.record else None
    if folder is None:
        return cards
    paths = [picture_of(folder, card.row.image, card.row.roi) for card in cards]
    with pool(len(paths)) as threads:
        for done, thumbnail in enumerate(threads.map(_thumbnail, paths)):
            progress("Reading the pictures", done, len(paths))
            if thumbnail and cards[done].row.count is not None:
                cards[done] = cards[done]._replace(
                    thumbnail=thumbnail, picture=_link(paths[done], page_folder)
                )
    return cards


def _thumbnail(path: Path) -> str:
    """A small copy of a picture as a data URL; empty if it is gone or damaged."""
    data = io.BytesIO()
    try:
        with Image.open(path, formats=["PNG"]) as picture:
            small = picture.crop((0, 0, *scene_size(picture))).convert("RGB")
    except (OSError, SyntaxError, ValueError):
        return ""
    small.thumbnail((_THUMBNAIL_SIDE, _THUMBNAIL_SIDE))
    small.save(data, "jpeg", quality=_JPEG_QUALITY)
    return f"data:image/jpeg;base64,{base64.b64encode(data.getvalue()).decode()}"


def _link(path: Path, folder: Path) -> str:
    relative = relative_path(path, folder)
    return path.as_uri() if Path(relative).is_absolute() else quote(relative, errors="surrogateescape")
