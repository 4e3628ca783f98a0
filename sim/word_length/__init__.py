"""Word-length studies: sweeps, the search for the cheapest design, analysis and the report."""
