"""`auto` with only its ensemble, as it counts from totals and in models of format 1."""

from kc_backend.methods.auto.counter import AutoCounter
from kc_backend.methods.contract import no_cache
from kc_backend.methods.ensemble.training import Training
from kc_backend.progress import silent


def ensemble_alone(examples, settings):
    counter = AutoCounter(settings)
    counter.fitted = Training(examples, settings, silent, no_cache).run()
    return counter
