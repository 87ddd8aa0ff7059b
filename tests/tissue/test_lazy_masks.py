import numpy as np
import pytest

from kc_backend.region.raster import Converted
from kc_backend.tissue.block_mask import BlockMask
from kc_backend.tissue.stored_mask import StoredMask

WINDOWS = np.s_[:, :], np.s_[5:140, 37:300], np.s_[129:130, -1:], np.s_[7:7, :]


@pytest.mark.parametrize("side", [1, 4, 7])
def test_a_block_mask_repeats_each_block(side):
    blocks = np.random.default_rng(side).random((300, 300)) < 0.5
    blocks[:, 20:60], blocks[::2, 60:100] = True, False
    mask = BlockMask(np.packbits(blocks, axis=1), side, (290, 299))
    expected = np.kron(blocks, np.ones((side, side), bool))[:290, :299]
    for window in WINDOWS:
        np.testing.assert_array_equal(mask[window], expected[window])


def test_a_stored_mask_reads_its_source_once():
    source, read = np.random.default_rng(0).random((290, 299)) < 0.5, []
    mask = StoredMask(
        Converted(source, lambda part: read.append(part.size) or part, source.shape, source.dtype)
    )
    for window in WINDOWS:
        np.testing.assert_array_equal(mask[window], source[window])
    assert sum(read) == source.size
