"""The blind audit: drawing boxes for an expert, and correcting the totals by their counts."""
