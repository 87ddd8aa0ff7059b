"""Putting Kernel Counter into Fiji, and checking that it works there."""
