import numpy as np
import pytest

from kc_backend.errors import KCError
from kc_backend.methods import pyramid
from kc_backend.methods.ensemble.bank import full_bank, measure, scan
from kc_backend.methods.ensemble.candidates import CandidateFinder
from kc_backend.methods.ensemble.filters import Filter
from kc_backend.methods.normalisation import Normalisation
from kc_backend.region.region import Region
from kc_backend.simulate.sections import simulate_section
from kc_backend.tissue.finding import find_tissue

PIXELS = simulate_section((900, 830), 0)[0]
MASK = np.add.outer(np.arange(900), np.arange(830)) > 300
FILTERS = full_bank(["blue"])


def in_small_pieces(monkeypatch):
    monkeypatch.setattr(pyramid, "TILE", 128)
    monkeypatch.setattr(pyramid, "BAND_OCTAVE_PIXELS", 1)


@pytest.mark.parametrize("pixel_size", [1.0, 0.7, 1.6])
@pytest.mark.parametrize("shapes", [("spot",), ("spot", "patch")])
def test_tiles_give_the_features_of_one_piece(monkeypatch, pixel_size, shapes):
    tissue = find_tissue(Region(PIXELS, MASK, (pixel_size, pixel_size)))
    filters = [f for f in FILTERS if f.shape in shapes]
    whole = measure(tissue, Normalisation("dark", 1.0), filters)
    in_small_pieces(monkeypatch)
    assert whole.sum() > 0
    np.testing.assert_allclose(
        measure(tissue, Normalisation("dark", 1.0), filters), whole, rtol=1e-9, atol=1e-9
    )


@pytest.mark.parametrize("shape", ["spot", "patch"])
def test_tiles_give_the_candidates_of_one_piece(monkeypatch, shape):
    finder = CandidateFinder(Filter("blue", 3, shape), min_height=0.05, other_stains=("red",))
    tissue = find_tissue(Region(PIXELS, MASK))

    def described():
        found = scan(
            tissue,
            Normalisation("dark"),
            [finder.filter],
            lambda _, stain, image: finder.describe(stain, image),
            extra_halo=finder.extra_halo,
        )
        rows = np.concatenate([np.hstack(part) for _, part in found])
        return rows[np.lexsort(rows[:, :2].T)]

    whole = described()
    in_small_pieces(monkeypatch)
    assert whole.shape[1] == 2 + finder.description_length
    np.testing.assert_allclose(described(), whole, atol=1e-9)


def test_features_do_not_depend_on_which_others_are_measured():
    tissue = find_tissue(Region(PIXELS[:301, :277]))
    together = measure(tissue, Normalisation("dark"), FILTERS)
    np.testing.assert_allclose(
        measure(tissue, Normalisation("dark"), FILTERS[9:10])[0], together[9], rtol=0.01, atol=0.1
    )


def test_an_absurd_calibration_is_refused():
    with pytest.raises(KCError, match="Check the image's calibration"):
        measure(find_tissue(Region(PIXELS, None, (1000, 1000))), Normalisation("dark", 1.0), FILTERS)
