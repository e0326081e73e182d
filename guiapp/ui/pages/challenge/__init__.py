"""Beat the criterion: a hidden function, and a budget of runs to spend by hand."""
