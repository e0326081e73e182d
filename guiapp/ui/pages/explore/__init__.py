"""Sequential design on a test function, run by run."""
