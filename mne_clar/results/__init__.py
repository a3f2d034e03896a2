"""What users hold: a fit, a group, a bootstrap, and their estimates."""
