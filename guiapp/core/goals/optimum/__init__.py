"""The best setting: one or two aims, limits on outputs, and an average over the inputs that scatter."""
