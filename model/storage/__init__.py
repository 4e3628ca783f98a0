"""`design.json`: what it holds, and how files of every released version are read."""
