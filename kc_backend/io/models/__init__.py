"""Model files, and the cache of features that uses the same container."""
