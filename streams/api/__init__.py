"""The bodies of the HTTP API and its WebSocket, shared by the service and its clients.

Times are the samples' own (see `streams.times.is_dated`) unless a comment says wall clock.
"""
