"""The monitor, from the estimators up to the running service."""
