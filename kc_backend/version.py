"""The release number, shared by the package, its model files and the Fiji scripts."""

__version__ = "1.1.0"

MODEL_FORMAT = 2
"""The version of the model format that this release writes. It reads this one and every earlier one."""
