"""The people of a study: who they are, their files, and one check of them all."""
