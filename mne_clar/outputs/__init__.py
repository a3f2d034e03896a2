"""From arrays to estimates, dipoles, tables and files."""
