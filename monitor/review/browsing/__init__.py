"""Browsing a whole recording: its trends, any moment or period of it, and the cache of analysed files."""
