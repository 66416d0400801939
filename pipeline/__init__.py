"""Replay bid logs to find out which budget pacer to ship."""
