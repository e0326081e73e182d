"""How far a model can be trusted, and why not."""
