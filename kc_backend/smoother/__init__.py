"""The paper's kernel regression from features to counts, with its distances and widths."""
