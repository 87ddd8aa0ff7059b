"""How a model of `auto` is stored, in each version of the model format."""

from typing import Any

from kc_backend.methods.auto.fitted import FittedBlend
from kc_backend.methods.codecs import NUMBER, Codec, record
from kc_backend.methods.detector import schema as detector
from kc_backend.methods.ensemble import schema as ensemble
from kc_backend.methods.ensemble.fitted import FittedEnsemble
from kc_backend.methods.schema import ERRORS_2, VALIDATION_2

_BLEND_2 = record(
    FittedBlend,
    ensemble=("ensemble", ensemble.SCHEMAS[2]),
    detector=("detector", detector.SCHEMAS[2]),
    share=("detector_share", NUMBER),
    errors=("errors", ERRORS_2),
    validation=("validation", VALIDATION_2),
)


_EITHER_2: Codec[FittedEnsemble | FittedBlend] = Codec(
    lambda one: _BLEND_2.write(one) if isinstance(one, FittedBlend) else ensemble.SCHEMAS[2].write(one),
    lambda stored: _BLEND_2.read(stored) if "detector" in stored else ensemble.SCHEMAS[2].read(stored),
)

SCHEMAS: dict[int, Codec[Any]] = {1: ensemble.SCHEMAS[1], 2: _EITHER_2}
"""By format version. An ensemble alone is stored as it is. The quoted keys are stored, and never change."""
