"""Messages over ZeroMQ: their format, senders, receivers and keys."""
