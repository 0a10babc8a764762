"""Rules, the alert life cycle, the outbox and the sinks."""
