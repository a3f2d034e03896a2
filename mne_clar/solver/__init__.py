"""The estimators of the paper, on plain arrays."""
