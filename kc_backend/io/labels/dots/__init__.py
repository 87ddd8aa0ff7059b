"""Cells that were marked one by one: point ROIs, Cell Counter files and tables of coordinates.

`opening` reads a file as it was saved, and `selection` takes from it the dots of one image, expert and class.
"""

from kc_backend.io.labels.dots.selection import Dots, dots_inside, read_dots

__all__ = ["Dots", "dots_inside", "read_dots"]
