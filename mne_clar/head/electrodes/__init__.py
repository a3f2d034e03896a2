"""Electrodes: their names, their files, and their places on the scalp."""
