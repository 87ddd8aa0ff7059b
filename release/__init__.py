"""Making what is released: the jar for Fiji, and the check that every system has wheels."""
