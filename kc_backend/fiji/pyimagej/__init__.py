"""Fiji inside Python: what `kc_backend.imagej` offers."""
