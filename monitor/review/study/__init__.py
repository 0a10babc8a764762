"""The study of a whole recording, which the report shows."""
