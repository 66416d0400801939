"""Bid logs: finding them, unpacking them, reading them into rows, and generating synthetic ones."""
