"""The client of the HTTP API, and what it knows of a monitor. Free of Qt: the terminal view uses it too."""
