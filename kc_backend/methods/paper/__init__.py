"""`--method paper`: objects at colour thresholds, then the kernel smoother. See docs/method.md."""
