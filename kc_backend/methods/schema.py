"""How the parts that all methods share are stored. The number in a name is the format that it came with.

Released schemas are never edited, but for the attribute names to the left of each `=`.
"""

from kc_backend.methods.codecs import (
    ARRAY,
    BOOLEAN,
    INTEGER,
    NUMBER,
    NUMBER_OR_TEXT,
    TEXT,
    by_name,
    defaulted,
    optional,
    record,
    sequence,
)
from kc_backend.methods.contract import Validation
from kc_backend.methods.settings import Settings
from kc_backend.tissue.reference import Reference
from kc_backend.validation.intervals import ErrorModel
from kc_backend.validation.outcomes import Outcomes

SETTINGS_1 = record(
    Settings,
    method=("method", TEXT),
    objects=("objects", TEXT),
    thresholds=("thresholds", optional(sequence(sequence(NUMBER, 3)))),
    threshold_method=("threshold_method", TEXT),
    threshold_count=("threshold_count", INTEGER),
    adaptive=("adaptive", BOOLEAN),
    payoff=("payoff", TEXT),
    candidates=("candidates", INTEGER),
    seed=("seed", INTEGER),
    eta=("eta", optional(NUMBER_OR_TEXT)),
    loss=("loss", TEXT),
    per_image_eta=("per_image_eta", BOOLEAN),
    bounds=("bounds", TEXT),
    augment=("augment", BOOLEAN),
)

REFERENCE_1 = record(
    Reference,
    objects=("objects", TEXT),
    background=("background", optional(sequence(NUMBER))),
    pixel_type=("pixel_type", TEXT),
    full_scale=("full_scale", NUMBER),
    level=("level", NUMBER),
    colour_range=("looks", ARRAY),
    grey=("grey", sequence(BOOLEAN, 2)),
    pixel_sizes=("pixel_sizes", optional(sequence(NUMBER, 3))),
)

REFERENCE_2 = REFERENCE_1.with_fields(reached=("reached", by_name(NUMBER)))

VALIDATION_1 = record(
    Validation,
    count=("count", ARRAY),
    sd=("sd", ARRAY),
    low=("low", ARRAY),
    high=("high", ARRAY),
    tissue=("tissue", ARRAY),
    fold=("fold", ARRAY),
    by_group=("by_group", BOOLEAN),
    smoothed=("smoothed", ARRAY),
    smoothed_sd=("smoothed_sd", ARRAY),
    eta=("eta", NUMBER),
    etas=("etas", ARRAY),
    eta_errors=("eta_errors", ARRAY),
    notes=("notes", sequence(TEXT)),
)

_OUTCOMES_2 = record(Outcomes, places=("places", ARRAY), kinds=("kinds", ARRAY))
VALIDATION_2 = VALIDATION_1.with_fields(
    smoothed=("smoothed", optional(ARRAY)),
    smoothed_sd=("smoothed_sd", optional(ARRAY)),
    outcomes=("outcomes", defaulted(sequence(optional(_OUTCOMES_2)), ())),
)

ERRORS_2 = record(
    ErrorModel,
    random=("random", NUMBER),
    floor=("floor", NUMBER),
    systematic=("systematic", NUMBER),
    disagreement=("disagreement", NUMBER),
    factor=("factor", NUMBER),
)
