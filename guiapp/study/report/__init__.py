"""The report: one HTML file that holds all that a study has found."""
