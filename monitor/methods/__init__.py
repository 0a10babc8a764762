"""One module a method: all that the rest of the monitor needs to know of it."""
