"""The running process: intake, the engine that drives the pipeline, and the HTTP API."""
