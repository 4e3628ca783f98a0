"""What `fit` is made of: measuring a recording, the specs to try on it, and their scores."""
