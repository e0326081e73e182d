"""One Gaussian process: its runs, their noise, the Cholesky factor, the likelihood and its maximum."""
