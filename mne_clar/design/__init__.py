"""The question of a fit, and how it combines the trials."""
