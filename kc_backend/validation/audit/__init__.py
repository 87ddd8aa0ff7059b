"""The statistics of an audit: dividing regions into boxes, sampling them, and estimating from the sample."""
