"""Finding the stretches of a signal that are not signal."""
