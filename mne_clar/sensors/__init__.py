"""The channels and their way to a problem, for the input and the output side."""
