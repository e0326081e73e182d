"""The inputs: their kinds, the rules between them, and points that fill their ranges."""
