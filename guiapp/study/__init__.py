"""A user's own runs: reading their tables, the study file, and the emulators of it."""
