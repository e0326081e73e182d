"""Reliability: the chance that an output passes a limit."""
