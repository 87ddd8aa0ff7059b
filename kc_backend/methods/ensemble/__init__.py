"""The filter ensemble behind `--method auto`. See docs/default-counter.md."""
