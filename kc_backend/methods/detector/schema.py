"""How a trained detector is stored, in each version of the model format."""

from kc_backend.methods.codecs import ARRAY, INTEGER, NUMBER, TEXT, optional, record, sequence
from kc_backend.methods.detector.fitted import FittedDetector
from kc_backend.methods.detector.inputs import Scale
from kc_backend.methods.detector.network import Network
from kc_backend.methods.detector.readout import Readout
from kc_backend.methods.normalisation import Normalisation
from kc_backend.methods.schema import ERRORS_2, REFERENCE_2, VALIDATION_2

_NORMALISATION_2 = record(
    Normalisation,
    objects=("objects", TEXT),
    pixel_size=("pixel_size", optional(NUMBER)),
    brightness=("brightness", NUMBER),
)
_SCALE_2 = record(
    Scale, norm=("normalisation", _NORMALISATION_2), step=("step", NUMBER), channels=("channels", INTEGER)
)
_NETWORK_2 = record(Network, weights=("weights", sequence(ARRAY)), biases=("biases", sequence(ARRAY)))
_READOUT_2 = record(
    Readout,
    threshold=("threshold", NUMBER),
    mark_threshold=("mark_threshold", NUMBER),
    peak_factor=("peak_factor", NUMBER),
    density_factor=("density_factor", NUMBER),
    low=("low", NUMBER),
    high=("high", NUMBER),
    density_share=("density_share", NUMBER),
)

SCHEMAS = {
    2: record(
        FittedDetector,
        reference=("reference", REFERENCE_2),
        scale=("scale", _SCALE_2),
        diameter=("diameter", NUMBER),
        network=("network", _NETWORK_2),
        readout=("readout", _READOUT_2),
        errors=("errors", ERRORS_2),
        density_range=("densities", ARRAY),
        features=("features", ARRAY),
        validation=("validation", VALIDATION_2),
    ),
}
"""The schema of a `FittedDetector`, by format version. The quoted keys are stored, and never change."""
