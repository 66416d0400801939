"""From validated days to results."""
