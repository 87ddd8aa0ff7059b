"""Pictures of what was left out of each count."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import kc_backend
from kc_backend.errors import KCError
from kc_backend.io.pictures import is_picture, write_picture
from kc_backend.io.regions import NamedRegion
from kc_backend.region.region import Region
from kc_backend.region.result import Result
from kc_backend.tissue.block_mask import BlockMask
from kc_backend.tissue.finding import Tissue
from kc_backend.workflow.counting import Counted
from kc_backend.workflow.drawing import draw_counted
from kc_backend.workflow.jobs import plan
from kc_backend.workflow.left_out import LeftOut
from kc_backend.workflow.study import count_study, on_this_computer
from tests.command import kc, rows
from tests.io.samples import box, noise, roi_file, roi_set, through, tiff


def test_ink_glass_and_the_outside_each_have_their_colour(model_path, spoilt, spoilt_section, tmp_path):
    roi = through([[0, 0], [720, 0], [720, 600], [100, 600], [0, 500]], name="most")
    kc_backend.count(model_path, spoilt, roi_file(tmp_path / "a.roi", roi), pictures=tmp_path / "p")
    (path,) = (tmp_path / "p").iterdir()
    with Image.open(path) as picture:
        drawn = np.asarray(picture)[:600].astype(int)
    change = drawn - spoilt_section.pixels
    assert np.median(change[spoilt_section.ink], axis=0)[2] > 15  # From red towards magenta.
    assert np.median(change[spoilt_section.hole], axis=0)[0] < -50  # From white towards blue.
    assert np.ptp(drawn[590:, :20], axis=2).max() < 50
    assert change[~spoilt_section.ink & ~spoilt_section.hole].any(axis=1).mean() < 0.15


def test_they_go_with_maps_and_are_no_images_to_a_later_run(model_path, spoilt, tmp_path):
    folder = spoilt.parent
    roi_set(folder / "spoilt.zip", box(0, 0, 300, 300, "CA1"), box(300, 300, 300, 300, "ca1"))
    roi_file(folder / "cortex.roi", box(0, 0, 99, 99))
    first = kc("count", model_path, folder, "--pictures", folder, "--density", folder).stdout
    again = kc_backend.count(model_path, folder, pictures=folder)
    assert [(row["ROI"], float(row["Count"]), row["Flag"]) for row in rows(first)] == [
        (row.roi, row.count, row.flag) for row in again
    ]
    assert "cortex.roi" in again[0].flag
    assert len({path.name.lower() for path in folder.glob("*.png")}) == 2
    assert (folder / "spoilt.tif-density.tif").exists()


def test_resuming_draws_what_was_counted_without_them(model_path, spoilt, tmp_path):
    def stopped(*arguments):
        yield from on_this_computer(*arguments)
        raise KeyboardInterrupt

    model, table = kc_backend.load_model(model_path), tmp_path / "r.csv"
    with pytest.raises(KeyboardInterrupt):
        count_study(model, plan([spoilt]), table, runner=stopped)
    count_study(model, plan([spoilt], pictures=tmp_path / "p"), table, resume=True)
    assert len(list(tmp_path.glob("p/*.png"))) == 1


def test_names_are_safe_and_distinct_and_nothing_else_is_replaced(tmp_path):
    picture = Image.new("RGB", (2, 2))
    names = ["../../x", "..\\x", "CON", "a:b", "a_b", "A_B", "", "切" * 300, "切" * 301, "\udcff", ".hidden"]
    for name in names * 2:
        write_picture(tmp_path / "p", name, name, picture)
    paths = list(tmp_path.glob("p/[!.]*.png"))
    assert len({path.name.casefold() for path in paths}) == len(names) == len(list(tmp_path.rglob("*.png")))
    for path in paths:
        picture.save(path)
    for name in names * 2:
        write_picture(tmp_path / "p", name, name, picture)
    assert not any(map(is_picture, paths))
    assert sum(map(is_picture, tmp_path.glob("p/*"))) == len(names)


def test_a_file_is_refused_as_their_folder(model_path, spoilt):
    with pytest.raises(KCError, match="is a file, so the pictures"):
        kc_backend.count(model_path, spoilt, pictures=spoilt / "p")


@pytest.mark.parametrize(
    "pixels",
    [
        np.full((90, 90), 255, np.uint8),
        noise(1, 2500),
        noise(70, 70, 3, dtype=np.uint16),
        np.float32([[np.nan]]),
    ],
    ids=["blank", "thin", "deep", "no number"],
)
def test_odd_images(model_path, tmp_path, pixels):
    image = tiff(tmp_path / "a.tif", pixels, photometric="rgb" if pixels.ndim == 3 else None)
    assert kc_backend.count(model_path, image, pictures=tmp_path / "p") == kc_backend.count(model_path, image)
    (path,) = (tmp_path / "p").iterdir()
    assert is_picture(path)


class Slide:
    """Grey pixels that refuse to be read all at once."""

    shape, dtype = (4100, 6100), np.dtype(np.uint8)

    def __getitem__(self, window):
        pixels = np.broadcast_to(np.uint8(200), self.shape)[window]
        assert pixels.size < 5e6
        return pixels


def test_a_slide_is_read_in_bands_and_its_parts_stay_in_place():
    region, shape, blocks = Region(Slide()), (3000, 5000), np.zeros((3, 5), bool)
    blocks[1, 2] = True
    artefacts, mask = (BlockMask(np.packbits(bits, axis=1), 1000, shape) for bits in (blocks, ~blocks))
    tissue = Tissue(
        np.broadcast_to(np.uint8(0), shape), mask, mask, (501, 702), 14_000_000, noise(1, 1), None
    )
    tissue = replace(tissue, excluded=1_000_000, artefacts=artefacts)
    expected = np.zeros(region.shape, np.uint8)
    expected[501:3501, 702:5702], expected[1501:2501, 2702:3702] = 1, 2
    artefact, glass = LeftOut.of(region, tissue).parts
    assert np.array_equal(artefact.mask, expected[::4, ::4] == 2)
    assert np.array_equal(glass.mask, expected[::4, ::4] == 0)
    counted = Counted(NamedRegion("", region, (0, 0)), tissue, Result("", "", 9, 1, 7, 11))
    assert max(draw_counted(counted).size) == 1000
