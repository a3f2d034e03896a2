"""The file formats, those of earlier releases included."""
