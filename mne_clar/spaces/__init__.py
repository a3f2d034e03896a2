"""The sensor space and the source space, as the input side describes them."""
