import numpy as np
import pytest

from kc_backend.errors import KCError
from kc_backend.io.density import write_density
from kc_backend.io.folders import find_images, rois_for


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()


def test_natural_order_and_what_is_passed_over(tmp_path):
    wanted = ["a.czi", "S1.TIF", "s1 b.Jpeg", "s2.png", "s10.tiff", "срез 3.svs"]
    touch(tmp_path, *wanted, ".hidden.tif", "._s2.png", "results.csv", "s2.zip", "sub/x.tif", ".git/y.tif")
    write_density(tmp_path / "s2 map.tif", np.ones((3, 3), np.float32), (100, 100))
    assert [path.name for path in find_images([tmp_path])] == wanted
    assert [path.name for path in find_images([tmp_path], recursive=True)] == [
        *wanted[:5],
        "x.tif",
        wanted[5],
    ]


def test_files_stay_in_the_order_given_once_each(tmp_path):
    touch(tmp_path, "a.tif", "b.tif", "c.dat")
    found = find_images([tmp_path / "c.dat", tmp_path / "b.tif", tmp_path])
    assert [path.name for path in found] == ["c.dat", "b.tif", "a.tif"]


def test_nothing_to_count_is_an_error(tmp_path):
    with pytest.raises(KCError, match="holds no images"):
        find_images([tmp_path])
    with pytest.raises(KCError, match="does not exist"):
        find_images([tmp_path / "gone"])


@pytest.mark.parametrize(
    "name", ["s[1].roi", "S[1].ZIP", "s[1].ome.tif.zip", "s[1]_RoiSet.zip", "s[1].geojson"]
)
def test_roi_files_are_paired_by_name(tmp_path, name):
    touch(tmp_path, f"rois/{name}", "rois/s[1]0.zip", "rois/s1.zip", "rois/RoiSet.zip")
    assert rois_for(tmp_path / "s[1].ome.tif", tmp_path / "rois") == tmp_path / "rois" / name
    assert rois_for(tmp_path / "s[1].ome.tif") is None


def test_two_roi_files_are_not_chosen_between(tmp_path):
    touch(tmp_path, "a.roi", "a.zip")
    with pytest.raises(KCError, match=r"a\.roi, a\.zip"):
        rois_for(tmp_path / "a.tif")


def test_a_training_folder_among_the_sections_is_not_counted(tmp_path):
    copies = [f"kc-training/{part}/a-0123456789ab.tif" for part in ("images", "surroundings")]
    (tmp_path / "kc-training").mkdir()
    touch(tmp_path, "a.tif", "images/b.tif", *copies)
    assert find_images([tmp_path], recursive=True) == [tmp_path / "a.tif", tmp_path / "images/b.tif"]
    assert find_images([tmp_path / "kc-training/images"]) == [tmp_path / copies[0]]
