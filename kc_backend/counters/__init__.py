"""The counting methods: each joins features to a regression, from regions to estimates."""
