"""The strips above and below the page."""
