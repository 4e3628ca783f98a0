"""What surrounds a core on a board: its self-test, and the serial link to a host."""
