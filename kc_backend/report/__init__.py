"""A model's accuracy in words, tables and pictures."""
