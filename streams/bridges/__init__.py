"""Senders that take their samples from devices and other programs: see docs/reference/bridges.md."""
