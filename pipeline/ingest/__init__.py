"""From log files to the lake, in four steps: find, read, reconcile, commit."""
