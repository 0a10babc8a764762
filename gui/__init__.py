"""The window and the terminal view: clients of the HTTP API that draw, and compute no index."""
