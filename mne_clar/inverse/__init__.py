"""The MNE side: from Epochs and a Forward to arrays, and back."""
