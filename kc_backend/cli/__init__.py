"""The `kc` command."""
