"""From MNE's objects to a problem on arrays: `read`, then `build`."""
