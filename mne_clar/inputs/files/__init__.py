"""From users' files to MNE's objects."""
