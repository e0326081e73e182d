"""Kriging in five steps, on one curve."""
