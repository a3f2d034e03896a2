"""Checks, messages, files, compilation and parallel work, for every layer."""
