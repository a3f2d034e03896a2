"""Sparse M/EEG source localisation from single trials."""
