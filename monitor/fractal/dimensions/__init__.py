"""The Katz, corrected Katz and Higuchi dimensions."""
