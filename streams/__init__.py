"""Message types, the wire format, ZeroMQ, file readers and the recording store."""
