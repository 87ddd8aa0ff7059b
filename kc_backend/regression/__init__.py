"""From features to counts. Pure array code."""
