"""The questions that the window asks. None of them stops the display or the alerts behind it."""
