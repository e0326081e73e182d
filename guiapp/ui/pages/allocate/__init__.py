"""The best split of a simulation budget."""
