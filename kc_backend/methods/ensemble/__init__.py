"""The filter ensemble of `--method auto`. docs/default-counter.md explains the method.

Start at `counting` for counting and at `training` for training. The rest, from pixels to a count:

- Features: `methods.pyramid` resamples the tissue into tiles, `filters` filters them, `critical_points`
  counts each filtered image at every threshold, and `bank` adds the tiles up. `edges` corrects the sums.
- Counts: `averaging` weights the features of a `feature_set`, and `predictor` adds the kernel smoother.
- Dots: `candidates` describes possible cells, `finder_choice` picks their filter, `scorer` says how many
  cells each one is, `dots` trains it, and `dot_share` decides how much it counts.
- Marks: `measuring` reads a tissue for a count, and meanwhile `voting` turns the features into votes. `votes`
  finds where they agree, at the width that `bandwidth` chose, and `marks` picks as many places as cells.

Terms
-----
model pixel
    The median pixel of the training images. Images of another pixel size are resampled to it.
octave
    The tissue at 1 / 2 ** octave of that resolution. An *octave pixel* is 2 ** octave model pixels wide.
halo
    The margin of a tile that is read only so that its filters are right in the rest, the *core*.
guess
    One feature, rescaled so that its total over the training regions is their total count.
D, Q, F, P, T
    In shapes: training regions, regions being counted, filters, features of each filter, and inputs of the
    kernel smoother.

A constant "by trial" was chosen while looking at the benchmark sets of docs/accuracy.md. It has no
derivation, and the other values that were tried are not on record. One "set by judgement" has no
measurement on record at all.
"""
