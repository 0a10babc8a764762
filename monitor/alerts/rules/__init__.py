"""Signal rules: limits on the indices."""
