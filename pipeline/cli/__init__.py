"""The `pacing` command: a thin caller of the stages, which it imports only when they run."""
