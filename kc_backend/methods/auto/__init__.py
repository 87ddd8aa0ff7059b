"""`--method auto`: the ensemble, blended with the detector where there are dots to train one.

Start at `counter`. `blending` has the weights, and `training` the steps. docs/default-counter.md explains it.
"""
