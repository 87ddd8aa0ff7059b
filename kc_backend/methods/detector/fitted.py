"""All that the detector learns in training."""

from dataclasses import astuple, dataclass

import numpy as np

from kc_backend.methods.contract import Validation
from kc_backend.methods.detector.inputs import Scale
from kc_backend.methods.detector.network import Network
from kc_backend.methods.detector.readout import Readout
from kc_backend.methods.normalisation import Normalisation
from kc_backend.tissue.reference import Reference
from kc_backend.validation.intervals import ErrorModel

_STEPS = 0.25, 40
"""Training gives no working pixel outside this range of model pixels."""


@dataclass(frozen=True, eq=False)
class FittedDetector:
    """A trained detector.

    Attributes
    ----------
    diameter
        A cell's, in model pixels.
    density_range : (2,)
        The least and the greatest training density, in cells per model pixel.
    features : (D, n)
        The training regions' `Readout.features`.
    """

    reference: Reference
    scale: Scale
    diameter: float
    network: Network
    readout: Readout
    errors: ErrorModel
    density_range: np.ndarray
    features: np.ndarray
    validation: Validation

    @property
    def norm(self) -> Normalisation:
        return self.scale.norm

    def check(self) -> None:
        """Raise ValueError if the model is damaged, so that it fails when opened and not in a count."""
        self.reference.check()
        self.network.check(self.scale.channels + 1)
        norm, numbers = self.norm, np.array([*astuple(self.readout), *astuple(self.errors)])
        scaled = _STEPS[0] <= self.scale.step <= _STEPS[1] and self.scale.channels in (1, 3)
        normalised = norm.objects == self.reference.objects and norm.brightness > 0
        if not (scaled and normalised and self.density_range.shape == (2,) and np.isfinite(numbers).all()):
            raise ValueError("its scale and thresholds make no sense")
