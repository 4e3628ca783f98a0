"""The `fadecore` command: arguments and printing."""
