from dataclasses import replace

import numpy as np
import pytest
from skimage import draw
from skimage.transform import rescale

from kc_backend.errors import KCError
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Region
from kc_backend.simulate.sections import simulate_section
from kc_backend.tissue.reference import Reference
from tests.ensemble_alone import ensemble_alone

SECTIONS = [simulate_section((320, 320), seed) for seed in range(24)]
TILES = [pixels for pixels, _ in SECTIONS[8:]]
MOSAIC = np.vstack([np.hstack(TILES[start : start + 4]) for start in range(0, 16, 4)])
TRUTH = sum(len(dots) for _, dots in SECTIONS[8:])
MICRON = (1.0, 1.0)


def examples(change=lambda pixels: pixels, dotted=False):
    return [
        Example(
            Region(change(pixels), None, MICRON),
            (Label(len(dots), dots=np.c_[dots, np.ones(len(dots))] if dotted else None),),
        )
        for pixels, dots in SECTIONS[:8]
    ]


def relabelled(**changes):
    return [
        replace(e, labels=(replace(e.labels[0], **{k: f(e.count) for k, f in changes.items()}),))
        for e in examples()
    ]


def fit(training, **settings):
    return ensemble_alone(training, Settings(**settings))


@pytest.fixture(scope="module")
def plain():
    return fit(examples())


@pytest.fixture(scope="module", params=["totals", "dots"])
def counter(request, plain):
    return plain if request.param == "totals" else fit(examples(dotted=True))


def count(counter, pixels, mask=None, size=MICRON):
    return counter.count(Region(pixels, mask, size))


def test_small_regions_teach_it_to_count_a_section(counter):
    whole = count(counter, MOSAIC)
    assert whole.count == pytest.approx(TRUTH, rel=0.08)
    assert whole.count == pytest.approx(sum(count(counter, tile).count for tile in TILES), rel=0.05)
    assert whole.low < TRUTH < whole.high
    assert whole.flags == ()


def test_cells_cut_by_the_edges_of_small_regions_are_not_counted_twice(counter):
    parts = [
        count(counter, MOSAIC[y : y + 91, x : x + 91]) for y in range(0, 910, 91) for x in range(0, 910, 91)
    ]
    assert sum(part.count for part in parts) == pytest.approx(
        count(counter, MOSAIC[:910, :910]).count, rel=0.1
    )
    assert "cut by its edge" in "; ".join(count(counter, MOSAIC[:8]).flags)


@pytest.mark.parametrize("zoom", [0.5, 0.77, 1.5])
def test_another_magnification_counts_alike(counter, zoom):
    zoomed = rescale(MOSAIC, zoom, channel_axis=2, preserve_range=True).round().astype(np.uint8)
    found = count(counter, zoomed, size=(1 / zoom, 1 / zoom))
    assert found.count == pytest.approx(count(counter, MOSAIC).count, rel=0.1)


def test_dimming_changes_little(counter):
    assert count(counter, np.uint8(MOSAIC * 0.85)).count == pytest.approx(
        count(counter, MOSAIC).count, rel=0.02
    )


@pytest.mark.parametrize("paint", [0, 255])
def test_canvas_counts_nothing_and_changes_nothing(counter, paint):
    blank = count(counter, np.full((300, 300, 3), paint, np.uint8))
    assert (blank.count, blank.high, blank.tissue) == (0, 0, 0)
    framed = count(counter, np.pad(TILES[0], ((31, 200), (7, 90), (0, 0)), constant_values=paint))
    assert (framed.count, framed.tissue) == (count(counter, TILES[0]).count, 320 * 320)


def test_a_roi_is_the_same_as_painting_around_it_and_nothing_outside_it_matters(counter):
    mask = np.zeros(MOSAIC.shape[:2], bool)
    mask[draw.disk((500, 600), 400)] = True
    inside = count(counter, MOSAIC, mask)
    assert count(counter, np.where(mask[..., None], MOSAIC, MOSAIC[::-1]), mask).count == inside.count
    assert count(counter, np.where(mask[..., None], MOSAIC, np.uint8(255))).count == pytest.approx(
        inside.count, rel=0.002
    )


@pytest.mark.parametrize(
    "saved",
    [
        lambda p: p.astype(np.uint16) * 257,
        lambda p: p.astype(np.uint16) * 16,
        lambda p: p.astype(np.uint16),
        lambda p: p.astype(np.float32) / 255,
        lambda p: p.astype(np.float32),
    ],
    ids=["16 bits", "12 in 16", "8 in 16", "float to 1", "float to 255"],
)
def test_bit_depth_does_not_matter(plain, saved):
    found = count(plain, saved(TILES[0]))
    assert (found.count, found.flags) == (pytest.approx(count(plain, TILES[0]).count, rel=0.002), ())


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (3, 2), (17, 9)])
def test_tiny_regions_are_never_negative(counter, shape):
    found = count(counter, TILES[1][: shape[0], : shape[1]])
    assert 0 <= found.low <= found.count <= found.high < 10


def test_it_finds_bright_objects_in_16_bit_grey():
    def fluorescent(pixels):
        return (np.log((pixels[..., 0] + 1.0) / (pixels[..., 2] + 1)).clip(0) * 1500 + 100).astype(np.uint16)

    counter = fit(examples(fluorescent))
    assert "bright objects" in counter.validation_.notes[0]
    assert count(counter, fluorescent(MOSAIC)).count == pytest.approx(TRUTH, rel=0.08)
    as_bytes = count(counter, (fluorescent(TILES[0]) // 16).astype(np.uint8))
    assert as_bytes.count == pytest.approx(count(counter, fluorescent(TILES[0])).count, rel=0.03)
    assert count(counter, np.dstack([fluorescent(TILES[0])] * 3)).count == pytest.approx(
        count(counter, fluorescent(TILES[0])).count
    )


def test_held_out_errors_overrule_the_polarity_that_the_images_suggest():
    """Many black specks make the pictures look dark on bright, but the labels are of the few bright discs."""
    rng, training = np.random.default_rng(0), []
    for cells in range(4, 28, 3):
        image = rng.normal(180, 2, (256, 256))
        for centre in rng.integers(0, 256, (rng.integers(80, 200), 2)):
            image[draw.disk(centre, 2, shape=image.shape)] = 5
        for place in rng.choice(49, cells, replace=False):
            image[draw.disk(np.array(divmod(place, 7)) * 34 + 24, 7)] = 250
        training.append(Example(Region(image.astype(np.uint8)), (Label(cells),)))
    assert Reference.learn([e.region for e in training]).objects == "dark"
    assert "bright objects" in fit(training).validation_.notes[0]


@pytest.mark.parametrize(
    ("pixels", "size", "flag"),
    [
        (TILES[0] // 2, MICRON, "darker than"),
        (np.ascontiguousarray(TILES[0][..., ::-1]), MICRON, "stain colour"),
        (TILES[0] // 4 + 150, MICRON, "weaker stain"),
        (TILES[0][..., 1], MICRON, "grey image"),
        (TILES[0], None, "pixel size unknown"),
        (TILES[0][::3, ::3], (3.0, 3.0), "much coarser"),
        (np.minimum.reduce(TILES), MICRON, "denser than"),
        (np.random.default_rng(0).normal(200, 3, (900, 900, 3)).astype(np.uint8), MICRON, "sparser than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_regions_unlike_the_training_set_are_flagged(plain, pixels, size, flag):
    assert flag in "; ".join(count(plain, pixels, size=size).flags)


@pytest.mark.parametrize("settings", [{}, {"augment": True}], ids=str)
def test_a_held_out_count_owes_nothing_to_its_groups_labels(settings):
    grouped = [replace(example, group="abcd"[index // 2]) for index, example in enumerate(examples())]
    spoilt = [
        replace(e, labels=(Label(e.count * 3), Label(0, expert="B"))) if e.group == "a" else e
        for e in grouped
    ]
    first, second = (fit(training, objects="dark", **settings).validation_ for training in (grouped, spoilt))
    assert first.by_group
    np.testing.assert_allclose(second.count[:2], first.count[:2])
    assert not np.allclose(second.count[2:], first.count[2:])


def test_dots_are_used_unless_they_are_too_few(counter, plain):
    assert ("from the dots" in " ".join(counter.validation_.notes)) == (counter is not plain)
    few = relabelled(dots=lambda count: np.array([[50.0, 50.0, 1.0]]))
    assert "dots were too few" in " ".join(fit(few, objects="dark").validation_.notes)


def test_bounds_widen_the_interval_as_two_smoothers(plain):
    bounded = relabelled(bounds=lambda count: (0.7 * count, 1.3 * count))
    found, alone = count(fit(bounded, objects="dark"), TILES[0]), count(plain, TILES[0])
    assert found.count == pytest.approx(alone.count)
    assert found.low < 0.7 * found.count < alone.low < alone.high < 1.3 * found.count < found.high
    two_outputs = count(fit(bounded, objects="dark", bounds="two-outputs"), TILES[0])
    assert two_outputs.count == pytest.approx(alone.count, rel=0.03)


def test_experts_are_averaged_by_confidence(plain):
    doubted = [
        replace(e, labels=(*e.labels, Label(3 * e.count, confidence=0.25, expert="B"))) for e in examples()
    ]
    assert count(fit(doubted, objects="dark"), MOSAIC).count == pytest.approx(
        1.4 * count(plain, MOSAIC).count, rel=0.08
    )


def test_a_blank_training_region_is_harmless(plain):
    blank = Example(Region(np.full((100, 100, 3), 255, np.uint8), None, MICRON), (Label(0),))
    assert count(fit([*examples(), blank]), MOSAIC).count == pytest.approx(
        count(plain, MOSAIC).count, rel=0.03
    )


def test_training_on_canvas_alone_is_refused():
    with pytest.raises(KCError, match="all blank canvas"):
        fit(examples(np.zeros_like))


def test_evidence_lies_on_the_cells(plain):
    pixels, dots = SECTIONS[10]
    evidence = plain.evidence(Region(np.pad(pixels, ((40, 0), (9, 0), (0, 0))), None, MICRON), views=True)
    distances = np.linalg.norm(dots[:, None] + (40, 9) - evidence.points, axis=2).min(axis=1)
    assert np.mean(distances < 5) > 0.8
    assert np.mean([evidence.views[0][1][int(row) + 40, int(column) + 9] for row, column in dots]) > 0.7


def test_a_single_region_with_cells_is_enough_to_run_on():
    lonely = [*relabelled(count=lambda _: 0)[:3], examples()[3]]
    found = count(fit(lonely), TILES[0])
    assert 0 <= found.low <= found.count <= found.high < np.inf


def test_a_training_image_with_an_absurd_calibration_is_named():
    odd = Example(Region(TILES[0], None, (500, 500)), (Label(3),), image="odd.tif")
    with pytest.raises(KCError, match=r"odd\.tif: The pixels are 500"):
        fit([*examples(), odd])
