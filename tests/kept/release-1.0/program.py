"""A program written against release 1.0, with every public name. It prints JSON, and writes where it runs."""

import json
from pathlib import Path

import numpy as np
import tifffile

import kc_backend
from kc_backend import (
    Evaluation,
    KCError,
    KernelCounter,
    Model,
    Result,
    count,
    count_objects,
    evaluate,
    load_model,
    train,
)
from kc_backend.paper import (
    Example,
    Label,
    ObjectModel,
    PaperCounter,
    Region,
    Settings,
    agreement,
    simulate_objects,
    synthetic_model,
)

HERE = Path(__file__).parent
IMAGES, TRAINING, MODEL = HERE / "images", HERE / "training", HERE / "models/auto-experts.kcm"
COLUMNS = "Image ROI Count SD Low High Area Tissue Density Unit Flag"
SCORES = "error bias r2 coverage baseline_error baseline_bias baseline_r2 beats_area"
HELD_OUT = "image roi group expert_count count sd low high baseline smoothed smoothed_sd"
SETTINGS = (
    "method objects thresholds threshold_method threshold_count adaptive payoff candidates seed eta loss "
    "per_image_eta bounds augment"
)
READING = {"pixel_size": 0.8, "plane": 1, "channel": 3, "marker_type": 2, "encoding": "cp1252"}


def read(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def rows(results):
    assert all(isinstance(result, Result) for result in results)
    return [read(result, COLUMNS.lower()) for result in results]


def scores(evaluation):
    assert isinstance(evaluation, Evaluation)
    doubtful = [read(region, HELD_OUT) for region in evaluation.doubtful(n=2)]
    return read(evaluation, SCORES) | {"regions": len(evaluation.regions), "doubtful": doubtful}


def trained(model):
    assert isinstance(model, Model)
    model.save(path="saved.kcm")
    counted = rows(count("saved.kcm", IMAGES / "dark.tif"))
    return [read(model.settings, SETTINGS), scores(model.evaluation), counted]


def counting_files():
    model = load_model(path=MODEL)
    (result,) = count(model, str(IMAGES / "grey.tif"))
    return [
        list(result.as_row().items())[: len(COLUMNS.split())],
        rows(count(model=model, images=IMAGES / "grey.tif", rois=HERE / "rois/shapes.zip", pixel_size=0.8)),
        rows(count(str(MODEL), TRAINING, recursive=True, whole=True, channel=3)),
        rows(count(MODEL, [IMAGES / "stack.tif"], HERE / "rois/oval.roi", plane="all")),
        rows(count(MODEL, IMAGES / "stack.tif", plane=2)),
    ]


def counting_arrays():
    model, grey = load_model(MODEL), tifffile.imread(IMAGES / "grey.tif")
    mask = np.tri(*grey.shape, 40)
    return rows([model.count(grey), model.count(image=grey / 255, mask=mask, pixel_size=0.8)])


def failing():
    Path("broken.tif").write_text("no image")
    counted = [result.count is not None for result in count(MODEL, [IMAGES / "grey.tif", "broken.tif"])]
    try:
        count(MODEL, "broken.tif")
    except KCError as error:
        return [sorted(counted), isinstance(error, ValueError), "broken.tif" in str(error)]
    return None


def evaluating():
    tested = evaluate(model=load_model(MODEL), labels=TRAINING / "markers.csv", **READING)
    return [scores(evaluate(MODEL)), scores(tested)]


def training_by_default():
    return trained(train(str(TRAINING / "labels.csv")))


def training_with_options():
    both = {"objects": "dark", "seed": 2, "loss": "l2", "per_image_eta": True, "bounds": "two-outputs"}
    search = {"threshold_method": "search", "threshold_count": 4, "payoff": "f1", "candidates": 200}
    return [
        trained(
            train(labels=TRAINING / "markers.csv", method="auto", eta=5, augment=True, **both, **READING)
        ),
        trained(train(TRAINING, method="paper", adaptive=True, **search, **both)),
        trained(train(TRAINING, method="paper", thresholds=[[0.4, 0.3, 0.3], [0.6, 0.5, 0.4]], eta="rule")),
    ]


def objects():
    image, thresholds = tifffile.imread(IMAGES / "dark.tif"), [[0.4, 0.3, 0.3], [0.7, 0.6, 0.5]]
    mask = np.tri(*image.shape[:2])
    return [count_objects(image, thresholds), count_objects(image=image, thresholds=thresholds, mask=mask)]


def smoothing():
    features = [[10, 31], [21, 58], [29, 92], [42, 119], [45, 101], [16, 60]]
    counts, queries = [10, 20, 30, 40, 38, 19], [[25, 75], [40, 110]]
    counters = [
        KernelCounter().fit(features, counts),
        KernelCounter("rule").fit(features, counts),
        KernelCounter(eta=0.5, loss="l2", per_image_eta=True).fit(
            R=features, N=counts, weights=[1, 1, 0.5, 1, 1, 1], groups=[0, 0, 1, 2, 3, 3]
        ),
    ]
    return [
        [
            c.predict(queries),
            c.predict(R=queries, return_std=True),
            c.smooth(),
            c.eta_,
            c.eta_factors_,
            c.etas_[::10],
            c.eta_errors_[::10],
        ]
        for c in counters
    ]


class Proportional:
    def fit(self, features, counts, sample_weight=None):
        self.factor = (sample_weight @ counts) / (sample_weight @ features[:, 0])

    def predict(self, features):
        return self.factor * features[:, 0]


def paper_counter():
    section = tifffile.imread(TRAINING / "section.tif")
    dots = np.loadtxt(TRAINING / "dots.csv", delimiter=",", skiprows=1)[:, ::-1]
    examples = []
    for number, (top, left) in enumerate((top, left) for top in (0, 140) for left in (0, 130, 260)):
        own = dots - (top, left)
        own = own[((own >= 0) & (own < (140, 130))).all(axis=1)]
        cells = len(own)
        marked = Label(count=cells, confidence=1.0, expert="A", dots=np.c_[own, np.ones(cells)])
        guessed = Label(cells + 1, bounds=(cells, cells + 3), confidence=0.5, expert="B")
        region = Region(section[top : top + 140, left : left + 130], None, (0.9, 0.9))
        names = {"image": "section", "roi": f"r{number}", "group": f"m{number}"}
        examples.append(Example(region=region, labels=(marked, guessed), **names))
    pixels = tifffile.imread(IMAGES / "dark.tif")
    new = Region(pixels=pixels, mask=np.tri(150, 180, 60, bool), pixel_size=(0.9, 0.9), unit="mm")
    found = [
        read(new, "shape area pixel_size unit"),
        read(examples[0], "image roi group name weight count"),
        read(examples[0].labels[1], "count bounds confidence expert dots"),
        read(Settings(), SETTINGS),
    ]
    searching = Settings(method="paper", threshold_method="search", candidates=200, threshold_count=3)
    given = Settings(method="paper", thresholds=[[0.4, 0.3, 0.3]])
    for counter in (
        PaperCounter(Settings(method="paper", adaptive=True, threshold_count=3)).fit(examples),
        PaperCounter(searching).fit(examples=examples),
        PaperCounter(settings=given, regressor=Proportional()).fit(examples),
    ):
        estimate = counter.count(region=new)
        found += [
            read(estimate, "count sd low high tissue features flags"),
            read(counter, "thresholds_ features_"),
            read(counter.validation_, "count sd low high smoothed smoothed_sd"),
            counter.search_ and read(counter.search_, "cells true false snr"),
            read(counter.object_model_, "alpha v s"),
            np.nan_to_num(counter.object_model_.bounds([estimate.features]), nan=-1),
        ]
    return found


def statistical_model():
    model = synthetic_model(thresholds=3)
    drawn = simulate_objects(model=model, regions=4, most_cells=50, noise=2, seed=1)
    estimated = ObjectModel.estimate(cells=[10, 20], true=[[5, 10], [10, 20]], false=[[1, 4], [2, 9]])
    return [
        read(model, "alpha v s"),
        drawn,
        simulate_objects(model, 2),
        model.bounds(objects=drawn[0]),
        read(estimated, "alpha v s"),
        ObjectModel(alpha=[0.5], v=[1], s=[2]).bounds([[9]]),
    ]


def experts():
    found = agreement(counts=[{"A": 10, "B": 12}, {"A": 30, "B": 34, "C": 29}, {"A": 7}])
    pairs = [read(pair, "first second regions bias difference") for pair in found.pairs]
    return [read(found, "regions difference icc"), pairs, agreement([{"A": 7}])]


if __name__ == "__main__":
    assert int(kc_backend.__version__.split(".")[0]) >= 1
    parts = (
        counting_files,
        counting_arrays,
        failing,
        evaluating,
        training_by_default,
        training_with_options,
        objects,
        smoothing,
        paper_counter,
        statistical_model,
        experts,
    )
    print(json.dumps({part.__name__: part() for part in parts}, default=lambda array: array.tolist()))
