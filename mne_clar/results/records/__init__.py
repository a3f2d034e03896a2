"""What a fit and a group hold, once, in physical units."""
