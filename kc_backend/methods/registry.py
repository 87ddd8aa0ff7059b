"""The counting methods that there are. The command line, the warm-up and Fiji's dialogs all read this list.

A new method is a folder beside this file, with a class that meets `contract.Counter`, and an entry here.
Nothing heavy is imported until a counter is made, so that help and dialogs open at once.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kc_backend.methods.contract import Counter
    from kc_backend.methods.settings import Settings


@dataclass(frozen=True)
class Method:
    """One value of ``--method``.

    Attributes
    ----------
    title
        What Fiji's dialog calls it.
    summary
        What follows its name in ``kc train --help``.
    module, counter
        The module within this package that has its counter, and the class.
    own_settings
        The settings that only this method takes. Other methods refuse them.
    unused_settings
        The common settings that would have no effect on it, and that it therefore refuses.
    takes_effort
        Whether it learns in steps, so that its constructor also takes the `effort` of `new_counter`.
    """

    title: str
    summary: str
    module: str
    counter: str
    own_settings: tuple[str, ...] = ()
    unused_settings: tuple[str, ...] = ()
    takes_effort: bool = False


METHODS = {
    "auto": Method(
        title="Automatic (recommended)",
        summary="finds its own settings and counts regions of any size",
        module="auto.counter",
        counter="AutoCounter",
        takes_effort=True,
    ),
    "paper": Method(
        title="As published",
        summary="is as published",
        module="paper.counter",
        counter="PaperCounter",
        own_settings=(
            "thresholds",
            "threshold_method",
            "threshold_count",
            "adaptive",
            "payoff",
            "candidates",
        ),
    ),
    "detector": Method(
        title="Detector (learns from dots)",
        summary="is the part of auto that learns from dots, and counts faster alone",
        module="detector.counter",
        counter="DetectorCounter",
        unused_settings=("eta", "loss", "per_image_eta", "bounds", "augment"),
        takes_effort=True,
    ),
}
"""By name. The first is the default."""

QUICK = 0.18
"""The effort that gives a first usable model within 15 s on two cores (docs/performance.md)."""


def new_counter(settings: "Settings", effort: float = 1.0) -> "Counter":
    """The unfitted counter that `settings` ask for. If it learns in steps, it takes that share of them."""
    method = METHODS[settings.method]
    counter = getattr(import_module(f"{__package__}.{method.module}"), method.counter)
    return counter(settings, effort) if method.takes_effort else counter(settings)
