"""A model as a formula, printed in languages that need no Kriglab."""
