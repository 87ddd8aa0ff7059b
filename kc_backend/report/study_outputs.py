"""What `kc summary` and KC Summary write and say."""

from pathlib import Path
from typing import NamedTuple

from kc_backend.io.kinds import REPORT, TABLE
from kc_backend.io.record import record_path
from kc_backend.io.tables.writing import write_table
from kc_backend.progress import Progress
from kc_backend.workflow.methods_paragraph import several
from kc_backend.workflow.outputs import Output, check_outputs
from kc_backend.workflow.study_summary import StudySummary


class StudyOutputs(NamedTuple):
    """Where the `totals`, the table of `animals` and the `page` go, if anywhere. `precision` is in %."""

    totals: Path | None
    animals: Path | None
    page: Path | None
    by_roi: bool = False
    precision: float | None = None

    def check(self, results: Path, groups: Path | None, audit: Path | None) -> list[str]:
        """`check_outputs`, with the record and the audit's files among the inputs."""
        outputs = [Output(self.totals, TABLE), Output(self.animals, TABLE), Output(self.page, REPORT)]
        audited = (
            [path for kind in ("csv", "json", "xlsx") for path in audit.glob(f"*.{kind}")] if audit else []
        )
        ours = [path for path in audited if path.stem.casefold() in ("boxes", "key", "audit")]
        return check_outputs(outputs, results, record_path(results), groups, *ours)

    def write_extras(self, study: StudySummary, progress: Progress) -> list[str]:
        """Write the table of animals and the page. Returns the audit's findings, and where these went."""
        lines = []
        if study.findings is not None:
            from kc_backend.report import audit_words

            lines += audit_words.sentences(study.findings, self.precision)
        if self.animals is not None:
            animals = study.animals()
            write_table(self.animals, animals.header, animals.rows)
            lines.append(f"Saved {several(len(animals.rows), 'row')} in {self.animals}")
            if study.animal_of is None:
                lines.append("Each group was taken for one animal, since no column 'animal' names any.")
        if self.page is not None:
            from kc_backend.report.study_page import write_study_page

            write_study_page(self.page, study, self.by_roi, self.precision, progress)
            lines.append(f"Saved the study's page, with a methods paragraph, in {self.page}")
        return lines
