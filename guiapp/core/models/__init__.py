"""Emulators: a single kriging model, an ensemble of them, and the default choice."""
