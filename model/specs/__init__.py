"""The spec: reading it, checking it, and writing a commented one to start from."""
