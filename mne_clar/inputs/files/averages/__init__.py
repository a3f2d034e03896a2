"""Averages as other programs save them: one small reader for each format."""
