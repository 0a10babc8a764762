"""Senders that take their samples from devices and other programs. docs/bridges.md describes them."""
