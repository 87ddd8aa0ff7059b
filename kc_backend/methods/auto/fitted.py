"""All that `auto` learns from dots."""

from dataclasses import astuple, dataclass

import numpy as np

from kc_backend.methods.contract import Validation
from kc_backend.methods.detector.fitted import FittedDetector
from kc_backend.methods.ensemble.fitted import FittedEnsemble
from kc_backend.methods.normalisation import Normalisation
from kc_backend.tissue.reference import Reference
from kc_backend.validation.intervals import ErrorModel


@dataclass(frozen=True, eq=False)
class FittedBlend:
    """An `ensemble` and a `detector` with one reference, of which the detector has this `share` in a count.

    `errors` and `validation` are those of the blend.
    """

    ensemble: FittedEnsemble
    detector: FittedDetector
    share: float
    errors: ErrorModel
    validation: Validation

    @property
    def reference(self) -> Reference:
        return self.ensemble.reference

    @property
    def norm(self) -> Normalisation:
        return self.ensemble.norm

    @property
    def density_range(self) -> np.ndarray:
        return self.ensemble.density_range

    @property
    def features(self) -> np.ndarray:
        return self.ensemble.features

    def check(self) -> None:
        """Raise ValueError if the model is damaged, so that it fails when opened and not in a count."""
        self.ensemble.check()
        self.detector.check()
        if not (0 <= self.share <= 1 and np.isfinite(astuple(self.errors)).all()):
            raise ValueError("its blend makes no sense")
