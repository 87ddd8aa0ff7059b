"""An image whose channels differ from the training images' is flagged."""

import numpy as np
import pytest
import tifffile

import kc_backend
from kc_backend.fiji.scene import Scene
from kc_backend.io.labels.copies import Entry
from kc_backend.io.labels.training_folder import add_regions
from kc_backend.io.reading import Reading
from kc_backend.io.regions import read_regions
from kc_backend.region.channel_layout import Layout, layout_flags, moved_channel
from kc_backend.region.example import Label
from kc_backend.simulate.sections import simulate_section


def saved(path, names, ome=False, pixels=None):
    pixels = np.zeros((9, 9), np.uint8) if pixels is None else pixels
    metadata = {"axes": "CYX"} | ({"Channel": {"Name": names}} if ome else {"Labels": names})
    stack = np.stack([pixels] * len(names))
    tifffile.imwrite(path, stack, imagej=not ome, ome=ome, photometric="minisblack", metadata=metadata)
    return path


def region_of(path):
    return read_regions(path, None, Reading(channel=2))[0].region


@pytest.mark.parametrize("ome", [False, True])
@pytest.mark.parametrize(
    ("trained", "counted", "said"),
    [
        ("DAPI|cFos", "dapi|c-Fos", ""),
        ("DAPI|cFos", "cFos|DAPI", "channel 2 is 'DAPI', trained on 'cFos', which is channel 1 here"),
        ("DAPI|cFos", "DAPI|NeuN", "channel 2 is 'NeuN', trained on 'cFos'"),
        ("DAPI|cFos", "DAPI|cFos|GFP", "3 channels, trained on 2"),
        ("DAPI|cFos", "Channel 1|Channel 2", ""),
        ("DAPI|Cy5.5", "DAPI|Cy3", "channel 2 is 'Cy3', trained on 'Cy5.5'"),
        ("c:1/2 - a|c:2/2 - a", "c:1/2 - b|c:2/2 - b", ""),
        ("a.tif|b.tif", "c.tif|d.tif", ""),
        ("IMG_001|IMG_002", "IMG_003|IMG_004", ""),
        ("m1_dapi|m1_fos", "m2_dapi|m2_fos", ""),
    ],
)
def test_names_are_compared_unless_programs_made_them_up(tmp_path, ome, trained, counted, said):
    then, now = (
        Layout(2, region_of(saved(tmp_path / f"{n}.tif", names.split("|"), ome)).channel_names)
        for n, names in enumerate((trained, counted))
    )
    assert layout_flags(now, [then]) == (f"channels unlike training images: {said}",) * bool(said)
    assert bool(moved_channel(then, now)) == ("here" in said)


def test_a_training_folder_and_the_model_file_keep_them(tmp_path):
    names, entries = ["DAPI", "c-Fos, 568 = é"], []
    for seed in range(4):
        pixels, dots = simulate_section((160, 160), seed)
        path = saved(tmp_path / f"{seed}.tif", names, pixels=pixels[..., 0])
        entries.append(Entry(region_of(path), path.name, "", Label(len(dots))))
    add_regions(tmp_path / "folder", entries)
    kc_backend.train(tmp_path / "folder", method="paper").save(tmp_path / "m.kcm")
    swapped = saved(tmp_path / "swapped.tif", names[::-1], pixels=pixels[..., 0])
    assert "channel" not in kc_backend.count(tmp_path / "m.kcm", path)[0].flag
    assert f"'{names[1]}', which is channel 1" in kc_backend.count(tmp_path / "m.kcm", swapped)[0].flag


def test_an_image_in_fiji_gives_its_number_of_channels():
    scene = Scene("a", (9, 9), False, 4, 1, 1, 1, 2, None, False, (1, 1, 0, 0, 0), "pixel")
    assert scene.region([np.zeros((9, 9), np.uint8)], None).channel_names == ("",) * 4
