"""Review: a whole recording on one time axis, any moment or period of it, and the list of recordings."""
