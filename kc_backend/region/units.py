"""Length units."""

MICRONS = {"nm": 1e-3, "micron": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25400.0}
"""The size of each unit in µm, under the name that results use."""
