"""The release number, shared by the package, its model files and the Fiji scripts."""

__version__ = "1.0.0"
