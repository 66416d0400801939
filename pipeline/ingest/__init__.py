"""From log files to the lake."""
