"""Kernel Counter for pyimagej and scyjava. It needs the `imagej` extra.

Counting happens in this process, with no worker, and gives the numbers that Fiji's menu and `kc count` give.
"""

from kc_backend.fiji.pyimagej.gateway import run_macro, start_fiji
from kc_backend.fiji.pyimagej.java_images import cells, count

__all__ = ["cells", "count", "run_macro", "start_fiji"]
