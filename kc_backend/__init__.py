"""Kernel Counter: count cells in stained sections from a few counted regions."""
