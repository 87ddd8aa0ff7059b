"""Training the benchmarks' models. Those from dots take a minute each, so they can be kept between runs."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks import sets
from kc_backend.methods.auto.counter import AutoCounter
from kc_backend.methods.auto.fitted import FittedBlend
from kc_backend.methods.detector.counter import DetectorCounter
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example
from kc_backend.workflow.model import Model, load_model
from kc_backend.workflow.training import train_on


class Tested(NamedTuple):
    """A `model`, and the dotted regions that it has not learned from."""

    model: Model
    test: list[Example]


def options(description: str | None) -> argparse.ArgumentParser:
    """A parser for the arguments that these benchmarks share."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--models", type=Path, help="a folder in which to keep the models between runs")
    return parser


def trained(examples: list[Example], folder: Path | None, name: str, effort: float = 1.0) -> Model:
    """A default model of `examples`. It is kept under `name` in any `folder`, and read from there later."""
    saved = folder and folder / f"{name}.kcm"
    if saved and saved.exists():
        return load_model(saved)
    model = train_on(examples, Settings(), effort=effort)
    if saved:
        model.save(saved)
    return model


def first_models(shared: Path, name: str, dots: bool, folder: Path | None) -> Iterator[Tested]:
    """A default model for each of the `sets.first_splits` of a set, from `dots` or from totals."""
    for number, (training, test) in enumerate(sets.divided(shared, name)):
        examples, source = (training, "dots") if dots else (sets.without_dots(training), "totals")
        yield Tested(trained(examples, folder, f"{name}-{number}-{source}"), test)


def detector_of(model: Model) -> Model:
    """The detector in a default `model` from dots. It is the one that ``--method detector`` would train."""
    assert isinstance(model.counter, AutoCounter)
    assert isinstance(model.counter.fitted, FittedBlend)
    counter = DetectorCounter(Settings(method="detector"))
    counter.fitted = model.counter.fitted.detector
    return Model(counter.settings, counter, model.records)
