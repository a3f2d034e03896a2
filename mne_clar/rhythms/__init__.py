"""What only rhythms need, on arrays: the way into the search, and the way out."""
