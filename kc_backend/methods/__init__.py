"""The counting methods, one to a folder, with their contract, registry and settings."""
