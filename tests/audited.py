"""A small simulated experiment on disk, and an expert who knows its true cells."""

import csv

import numpy as np

from kc_backend.io.images.writing import write_tiff
from kc_backend.simulate.experiment import simulate_experiment
from kc_backend.simulate.sections import PIXEL_SIZE
from kc_backend.workflow.audit.making import Request, make_audit
from kc_backend.workflow.grouping import animals_in, by_table
from kc_backend.workflow.jobs import plan
from kc_backend.workflow.recording import save_record
from kc_backend.workflow.study import count_study


def write_experiment(folder, shape=(420, 480), animals=2, sections=2):
    """Write sections/ and groups.csv. Returns each image's dots."""
    dots, lines = {}, ["image,group,animal"]
    for name, animal, group, section in simulate_experiment(shape, animals, sections):
        write_tiff(folder / "sections" / name, section.pixels, (PIXEL_SIZE,) * 2, "micron")
        dots[name] = section.dots
        lines.append(f"{name},{group},{animal}")
    (folder / "groups.csv").write_text("\n".join(lines))
    return dots


def count(model, folder, **how):
    """As `kc count MODEL sections -o results.csv`."""
    jobs = plan([folder / "sections"], **how)
    results = count_study(model, jobs, folder / "results.csv")
    save_record(folder / "results.csv", model, jobs, results)
    return results


def audit(model, folder, boxes=20, seed=None, name="audit", **how):
    """As `kc audit MODEL sections --groups groups.csv -o audit`."""
    groups = folder / "groups.csv"
    request = Request(folder / name, boxes, seed, by_table(groups), animals_in(groups))
    return make_audit(model, plan([folder / "sections"], **how), request)


def table(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def in_box(dots, row):
    """The rows and columns of those `dots` that lie in a `row` of key.csv, from its own corner."""
    places = dots - (int(row["y"]), int(row["x"]))
    return places[np.all((places >= 0) & (places < (int(row["height"]), int(row["width"]))), axis=1)]


def fill_in(folder, dots, which=slice(None)):
    """Count `which` of the boxes truly, going by key.csv alone. The others are left empty."""
    key = table(folder / "key.csv")
    counts = {row["box"]: len(in_box(dots[row["image"]], row)) for row in key[which]}
    lines = [f"{row['box']},{counts.get(row['box'], '')}" for row in key]
    (folder / "boxes.csv").write_text("\n".join(["box,count", *lines]))
    return counts
