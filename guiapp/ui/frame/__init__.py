"""What every page is built from: its settings, their controls, and the background work that they start."""
