"""What every page is made of: a state, its controls, and the work that follows them."""
