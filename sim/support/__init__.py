"""Files, caches, workers and progress. Nothing here knows an estimator."""
