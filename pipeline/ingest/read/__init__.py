"""Step 2: from a file to its rows, grouped by day in scratch space. The lake is not changed."""
