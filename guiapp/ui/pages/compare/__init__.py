"""Designs against each other: a race, and the criteria side by side."""
