"""Counts each quarter of the active image. Open this in Fiji's script editor, and press Run."""

import kernel_counter
from ij import IJ
from ij.gui import Roi
from ij.io import OpenDialog

image = IJ.getImage()
model = OpenDialog("Model").getPath()

columns = [("left", 0, image.width // 2), ("right", image.width // 2, image.width)]
rows = [("top", 0, image.height // 2), ("bottom", image.height // 2, image.height)]
quarters = []
for level, top, bottom in rows:
    for side, left, right in columns:
        quarter = Roi(left, top, right - left, bottom - top)
        quarter.setName(level + " " + side)
        quarters.append(quarter)

results = kernel_counter.count(image, model, quarters)
kernel_counter.show(results)
densest = max(results, key=lambda row: row["Count"] / row["Area"])
IJ.log("The densest quarter of %s is the %s." % (densest["Image"], densest["ROI"]))
