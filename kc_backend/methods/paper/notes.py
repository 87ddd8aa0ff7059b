"""What training chose or could not use, in sentences for the user."""

import numpy as np

from kc_backend.methods.label_rows import LabelRows
from kc_backend.methods.paper.regression import Regressor, takes_weights
from kc_backend.methods.paper.threshold_choice import ThresholdChoice
from kc_backend.methods.settings import Settings
from kc_backend.tissue.reference import Reference


def training_notes(
    choice: ThresholdChoice,
    reference: Reference,
    rows: LabelRows,
    settings: Settings,
    regressor: Regressor | None,
) -> tuple[str, ...]:
    """The sentences of `Validation.notes`."""
    if settings.thresholds is not None:
        source = "as given"
    elif choice.search is not None:
        source = f"found by searching against {choice.search.cells} dots"
    else:
        source = "at quantiles of the training images"
    adapted = ", adapted to each region" if settings.adaptive else ""
    notes = [
        f"Counts {reference.objects} objects at {len(choice.thresholds.levels)} thresholds {source}{adapted}."
    ]
    if choice.search is not None and choice.search.snr.max() <= 1:
        notes.append("No threshold found more cells than artefacts.")
    if regressor is None:
        notes.append(
            "The paper's interval is usually too narrow, and its counts cannot leave the training range, "
            f"{rows.count.min():g} to {rows.count.max():g}."
        )
    elif np.ptp(rows.weight) > 0 and not takes_weights(regressor):
        notes.append("The regressor takes no sample_weight, so confidences were not used.")
    return tuple(notes)
