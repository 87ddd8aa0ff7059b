"""How far to trust a model: folds, intervals, agreement, and what to label or review next."""
