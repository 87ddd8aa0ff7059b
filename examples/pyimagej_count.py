"""Count the regions of a RoiSet.zip on an image, in a Fiji started from Python.

python examples/pyimagej_count.py MODEL IMAGE [ROISET.zip]
"""

import sys
import zipfile

import scyjava

from kc_backend.imagej import count, start_fiji

model, image, *roi_set = sys.argv[1:]
ij = start_fiji()

rois = None
if roi_set:
    # Without a window there is no ROI Manager, so the ROIs are decoded one by one.
    decoder = scyjava.jimport("ij.io.RoiDecoder")
    with zipfile.ZipFile(roi_set[0]) as archive:
        rois = [
            decoder(archive.read(name), name.removesuffix(".roi")).getRoi() for name in archive.namelist()
        ]

table = count(ij.IJ.openImage(image), model, rois)
for row in range(table.size()):
    print(f"{table.getStringValue('ROI', row)}: {table.getValue('Count', row):.1f} cells")
