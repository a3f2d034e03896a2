"""From Epochs and a Forward to arrays."""
