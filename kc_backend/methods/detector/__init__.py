"""The learned filter behind `--method detector`. docs/detector.md explains the method.

Start at `counting` for counting and at `training` for training. The rest, from pixels to a count:

- Counting: `view` adds a margin to the tissue, `inputs` makes it local contrast, `inference` runs the
  `network` by the products of `matrices`, `detection` finds its `peaks`, and `readout` makes them a count.
- Learning: `size` finds the working scale, `patches` holds the labelled tissue, `batches` crops and varies
  it, and `learning` takes the steps. `bootstrap` makes dots from totals.
- Testing: `held_out` counts each region by a network that has not seen it.

Terms
-----
working pixel
    A pixel of the network's input. A cell is 6 to 14 of them wide.
output pixel
    Two working pixels wide.
heat map, density
    The network's two outputs: a peak at each cell's centre, and a map whose sum is the number of cells.
dot, mark
    A cell's place by an expert, and by the detector.
D, K
    In shapes: training regions, and folds.
"""
