"""Find a run's result in what its simulator has printed."""
