"""The head: source spaces, MNI space, the atlas, the template and its electrodes."""
