"""One file for each command: a call of the Python API, and its report."""
