"""What a recording says of its channel, and whether a design suits it."""
