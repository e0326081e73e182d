"""A first design, before any run exists."""
