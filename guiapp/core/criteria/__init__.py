"""What a run at a point is worth, and the choice of the next runs."""
