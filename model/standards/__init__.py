"""Where a standard or a pattern puts its pilots, and their values: facts alone."""
