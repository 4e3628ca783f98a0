"""One file for each estimator `kind`: its keys, and the mathematics that gives its weights."""
