"""Configuration and presets become one chain a channel. No sockets, no clock."""
