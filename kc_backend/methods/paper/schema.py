"""How a trained counter of the paper's method is stored, in each version of the model format."""

from dataclasses import dataclass

import numpy as np

from kc_backend.methods.codecs import ARRAY, INTEGER, TEXT, optional, record
from kc_backend.methods.contract import Validation
from kc_backend.methods.label_rows import LabelRows
from kc_backend.methods.paper.object_model import ObjectModel
from kc_backend.methods.paper.search import Search
from kc_backend.methods.schema import REFERENCE_1, REFERENCE_2, VALIDATION_1
from kc_backend.tissue.reference import Reference


@dataclass(frozen=True, eq=False)
class FittedPaper:
    """All that the paper's method learns in training.

    Attributes
    ----------
    levels, shares
        (T, 3) the thresholds and, if they are adaptive, the shares of the training pixels that they keep.
    features
        (copies, D, T) the objects in each training region, and then in any lighter and darker copies.
    areas
        (D,) each training region's tissue, in pixels.
    eta_factors
        The kernel's width for each row of the smoother, divided by the common width.
    """

    reference: Reference
    levels: np.ndarray
    shares: np.ndarray | None
    features: np.ndarray
    areas: np.ndarray
    rows: LabelRows
    eta_factors: np.ndarray
    validation: Validation
    search: Search | None
    object_model: ObjectModel | None

    @property
    def original_features(self) -> np.ndarray:
        """(D, T) `features` of the regions themselves, without the copies."""
        return self.features[0]

    def check(self) -> None:
        """Raise ValueError if the parts do not fit together, as in a damaged model."""
        self.reference.check()
        if not (
            self.levels.shape[1:] == (3,)
            and np.isfinite(self.levels).all()
            and (self.shares is None or self.shares.shape == self.levels.shape)
            and self.features.shape[1:] == (*self.areas.shape, len(self.levels))
            and self.rows.region.dtype.kind == "i"
            and np.array_equal(np.unique(self.rows.region), np.arange(len(self.areas)))
        ):
            raise ValueError("the thresholds, features and labels do not fit together")


_LABEL_ROWS_1 = record(
    LabelRows,
    region=("region", ARRAY),
    count=("count", ARRAY),
    weight=("weight", ARRAY),
    low=("low", ARRAY),
    high=("high", ARRAY),
)
_SEARCH_1 = record(
    Search,
    thresholds=("thresholds", ARRAY),
    true=("true", ARRAY),
    false=("false", ARRAY),
    cells=("cells", INTEGER),
    chosen=("chosen", ARRAY),
    payoff=("payoff", TEXT),
)
_OBJECT_MODEL_1 = record(ObjectModel, alpha=("alpha", ARRAY), v=("v", ARRAY), s=("s", ARRAY))

_PAPER_1 = record(
    FittedPaper,
    reference=("reference", REFERENCE_1),
    levels=("thresholds", ARRAY),
    shares=("shares", optional(ARRAY)),
    features=("features", ARRAY),
    areas=("areas", ARRAY),
    rows=("labels", _LABEL_ROWS_1),
    eta_factors=("eta_factors", ARRAY),
    validation=("validation", VALIDATION_1),
    search=("search", optional(_SEARCH_1)),
    object_model=("object_model", optional(_OBJECT_MODEL_1)),
)

SCHEMAS = {1: _PAPER_1, 2: _PAPER_1.with_fields(reference=("reference", REFERENCE_2))}
"""By format version."""
