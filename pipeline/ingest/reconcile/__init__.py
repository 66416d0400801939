"""Step 3: which logs are new, replace stored ones or are refused. The result is the next manifest."""
