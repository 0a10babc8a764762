"""Senders, like any device: synthetic patients, replay of recordings and fault injection."""
