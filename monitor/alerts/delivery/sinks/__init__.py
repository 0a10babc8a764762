"""The ways out to other systems, one module a sink. `monitor.alerts.config` lists them."""
