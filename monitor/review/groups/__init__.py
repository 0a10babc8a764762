"""Groups and conditions compared over many recordings, with the subject as the unit."""
