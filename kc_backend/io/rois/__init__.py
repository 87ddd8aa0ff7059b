"""Regions of interest: ImageJ's and QuPath's files, and the masks that ImageJ would make of them."""
