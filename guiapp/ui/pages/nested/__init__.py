"""Nested simulation on the AR(1) example."""
