"""The estimator for any pilot pattern and for the standards. `jobs` describes its units."""
