"""What scheduled runs need beyond the stages. It knows nothing of the scheduler."""
