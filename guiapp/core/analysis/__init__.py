"""Questions that are put to a fitted model."""
