"""One module a command. Each imports its numerical libraries only when it runs."""
