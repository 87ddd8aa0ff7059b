"""How a trained ensemble is stored, in each version of the model format."""

from kc_backend.methods.codecs import (
    ARRAY,
    INTEGER,
    NUMBER,
    NUMBER_OR_TEXT,
    TEXT,
    defaulted,
    optional,
    record,
    sequence,
)
from kc_backend.methods.ensemble.candidates import CandidateFinder
from kc_backend.methods.ensemble.edges import EdgeCorrection
from kc_backend.methods.ensemble.filters import Filter
from kc_backend.methods.ensemble.fitted import DotModel, FittedEnsemble
from kc_backend.methods.ensemble.predictor import Predictor
from kc_backend.methods.ensemble.scorer import CandidateScorer
from kc_backend.methods.normalisation import Normalisation
from kc_backend.methods.schema import REFERENCE_1, REFERENCE_2, VALIDATION_1
from kc_backend.validation.intervals import ErrorModel

_FILTER_1 = record(Filter, stain=("stain", TEXT), size=("size", INTEGER), shape=("shape", TEXT))
_NORMALISATION_1 = record(
    Normalisation,
    objects=("objects", TEXT),
    pixel_size=("pixel_size", optional(NUMBER)),
    brightness=("brightness", NUMBER),
)
_PREDICTOR_1 = record(
    Predictor,
    weights=("weights", ARRAY),
    average_weights=("average", ARRAY),
    shares=("trust", ARRAY),
    dot_weight=("dot_weight", NUMBER),
    input_features=("chosen", ARRAY),
    inputs=("inputs", ARRAY),
    ratios=("ratios", ARRAY),
    ratio_weights=("ratio_weights", ARRAY),
    eta=("eta", NUMBER_OR_TEXT),
    eta_factors=("eta_factors", ARRAY),
)
_FINDER_1 = record(
    CandidateFinder,
    filter=("filter", _FILTER_1),
    min_height=("floor", NUMBER),
    other_stains=("others", sequence(TEXT)),
)
_SCORER_1 = record(
    CandidateScorer,
    centre=("centre", ARRAY),
    spread=("spread", ARRAY),
    projection=("mixes", ARRAY),
    offsets=("offsets", ARRAY),
    weights=("weights", ARRAY),
)
_DOTS_1 = record(DotModel, finder=("finder", _FINDER_1), scorer=("scorer", _SCORER_1))
_EDGES_1 = record(EdgeCorrection, width=("width", NUMBER), usual_ratio=("usual", NUMBER))
_ERRORS_1 = record(
    ErrorModel,
    random=("random", NUMBER),
    floor=("floor", NUMBER),
    systematic=("systematic", NUMBER),
    disagreement=("discordant", NUMBER),
    factor=("factor", NUMBER),
)

_ENSEMBLE_1 = record(
    FittedEnsemble,
    reference=("reference", REFERENCE_1),
    norm=("lens", _NORMALISATION_1),
    filters=("filters", sequence(_FILTER_1)),
    predictor=("rule", _PREDICTOR_1),
    dot_model=("dots", optional(_DOTS_1)),
    edges=("edges", _EDGES_1),
    errors=("errors", _ERRORS_1),
    density_range=("densities", ARRAY),
    features=("features", ARRAY),
    validation=("validation", VALIDATION_1),
)

_EDGES_2 = _EDGES_1.with_fields(centre_rule=("centre_rule", defaulted(NUMBER, 0.0)))
_ENSEMBLE_2 = _ENSEMBLE_1.with_fields(
    reference=("reference", REFERENCE_2),
    edges=("edges", _EDGES_2),
    bandwidth=("bandwidth", defaulted(optional(NUMBER), None)),
)

SCHEMAS = {1: _ENSEMBLE_1, 2: _ENSEMBLE_2}
"""The schema of a `FittedEnsemble`, by format version. The quoted keys are stored, and never change."""
