"""What `run` watches of a receiver core, whose pilots may lie anywhere and change at run time."""
