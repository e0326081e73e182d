"""Nested simulation: Andradóttir and Glynn (2013)."""
