"""What users get: the fit, estimates, the table, warnings and files."""
