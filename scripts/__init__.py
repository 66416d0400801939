"""Tools for running the project from a checkout. They are not part of the package."""
