"""From stored days to a verdict on each."""
