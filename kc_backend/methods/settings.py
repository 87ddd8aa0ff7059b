"""Every choice that can be made when training."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from kc_backend.errors import KCError
from kc_backend.methods.registry import METHODS

CHOICES = {
    "method": tuple(METHODS),
    "objects": ("auto", "dark", "bright"),
    "threshold_method": ("quantiles", "search"),
    "payoff": ("snr", "f1", "difference"),
    "loss": ("l1", "l2", "linf", "r2"),
    "bounds": ("two-smoothers", "two-outputs"),
}
"""The values of each setting that is a choice. The first is the default."""

_RANGES = {"threshold_count": (1, 1000), "candidates": (1, 1_000_000), "seed": (0, 2**32 - 1)}
"""The least and greatest of each whole number. The seed has 32 bits; the other limits are judgements."""

_SWITCHES = ("adaptive", "per_image_eta", "augment")
_SEARCH_ONLY = ("payoff", "candidates")
_FOR_CHOOSING_THRESHOLDS = ("threshold_method", "threshold_count", *_SEARCH_ONLY)


@dataclass(frozen=True)
class Settings:
    """How to train. A setting for thresholds that does not apply is refused, not ignored.

    Attributes
    ----------
    method
        "auto"; "paper" for the published estimator exactly; or "detector" for the learned filter alone.
    objects
        Whether cells are "dark" on bright or "bright" on dark; "auto" finds out.
    thresholds
        Paper method: (red, green, blue) triples from 0 to 1, or None to choose them from the images.
    threshold_method
        Paper method: choose thresholds at "quantiles" of the training pixels, or by a "search" against dots.
    threshold_count
        Paper method: how many thresholds to choose. The default is a judgement.
    adaptive
        Paper method: move the thresholds with each region's own histogram.
    payoff, candidates
        What the search maximises ("snr", "f1" or "difference"), and how many random thresholds it tries.
        The defaults are the paper's.
    seed
        Seeds all that is random.
    eta
        The kernel's width: a number, "rule" for the rule of thumb, or None to choose it by leave-one-out.
    loss
        What leave-one-out minimises: "l1", "l2", "linf" or "r2".
    per_image_eta
        Learn a width for each training region.
    bounds
        How to use an expert's low and high: "two-smoothers" or "two-outputs".
    augment
        Also train on lighter and darker copies, and on the midpoints of bounds.

    Examples
    --------
    >>> Settings(method="paper", thresholds=[[0.4, 0.3, 0.3]]).thresholds
    ((0.4, 0.3, 0.3),)
    """

    method: str = "auto"
    objects: str = "auto"
    thresholds: Sequence[Sequence[float]] | None = None
    threshold_method: str = "quantiles"
    threshold_count: int = 12
    adaptive: bool = False
    payoff: str = "snr"
    candidates: int = 10_000
    seed: int = 0
    eta: float | str | None = None
    loss: str = "l1"
    per_image_eta: bool = False
    bounds: str = "two-smoothers"
    augment: bool = False

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise self._invalid(name, f"one of {', '.join(choices)}")
        for name, (least, most) in _RANGES.items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or not least <= int(value) <= most:
                raise self._invalid(name, f"a whole number from {least} to {most:,}")
            object.__setattr__(self, name, int(value))
        for name in _SWITCHES:
            if not isinstance(getattr(self, name), bool):
                raise self._invalid(name, "true or false")
        if isinstance(self.eta, Real) and float(self.eta) >= 0:
            object.__setattr__(self, "eta", float(self.eta))
        elif self.eta not in (None, "rule"):
            raise self._invalid("eta", 'a number from 0 up or "rule", or leave it out to have it chosen')
        if self.thresholds is not None:
            object.__setattr__(self, "thresholds", _triples(self.thresholds))

        for name, method in METHODS.items():
            if name != self.method:
                self._refuse(
                    method.own_settings, f"applies only to the {name} method", f"set method to {name}"
                )
        unused = METHODS[self.method].unused_settings
        self._refuse(unused, f"has no effect on the {self.method} method", "choose another method")
        if self.thresholds is not None:
            self._refuse(
                _FOR_CHOOSING_THRESHOLDS, "has no effect when the thresholds are given", "leave them out"
            )
        if self.threshold_method != "search":
            self._refuse(
                _SEARCH_ONLY,
                "applies only when thresholds are chosen by search",
                "set threshold_method to search",
            )

    def _invalid(self, name: str, remedy: str) -> KCError:
        return KCError(f"The setting {name} cannot be {getattr(self, name)!r}. Give {remedy}.")

    def _refuse(self, names: tuple[str, ...], reason: str, remedy: str) -> None:
        for field in fields(self):
            if field.name in names and getattr(self, field.name) != field.default:
                raise KCError(f"The setting {field.name} {reason}. Leave it out, or {remedy}.")


def _triples(thresholds: Any) -> tuple[tuple[float, ...], ...]:
    remedy = "Give each as red, green and blue from 0 to 1, such as 0.4,0.3,0.3 (divide 8-bit values by 255)."
    try:
        triples = tuple(tuple(float(value) for value in triple) for triple in thresholds)
    except (TypeError, ValueError):
        raise KCError(f"The thresholds are not a list of triples of numbers. {remedy}") from None
    if not triples:
        raise KCError(f"The list of thresholds is empty. {remedy}")
    for triple in triples:
        if len(triple) != 3 or not all(0 <= value <= 1 for value in triple):
            raise KCError(f"{triple} is not a threshold. {remedy}")
    if len(set(triples)) < len(triples):
        raise KCError("A threshold is given twice. Give each one once.")
    return triples
