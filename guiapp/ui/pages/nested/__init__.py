"""Nested simulation on two examples."""
