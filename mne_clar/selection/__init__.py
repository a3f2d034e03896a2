"""Choosing sources, on arrays only: how many, where, how strong, how sure."""
