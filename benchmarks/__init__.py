"""Measurements of accuracy and speed, and the experiments of the paper."""
