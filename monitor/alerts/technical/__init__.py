"""Technical alerts: faults of the signal, the senders and the monitor."""
