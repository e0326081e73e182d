"""A visitor's own runs."""
