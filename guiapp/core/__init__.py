"""The mathematics, on NumPy and SciPy: no printing and no GUI."""
