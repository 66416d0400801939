"""Step 1: which files there are, and which of them have to be read. None is opened."""
