"""How to spend the time of a noisy simulator."""
