"""Getting alerts to other systems: the outbox and the sinks."""
