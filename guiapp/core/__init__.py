"""The mathematics, on NumPy and SciPy: no printing, no files, no GUI."""
