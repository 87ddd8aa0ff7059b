"""From pixels to numbers. Pure array code."""
