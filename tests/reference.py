"""Slow and plain versions of the mathematics, which share no code with the product."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.stats import qmc

DEGREES = {"none": -1, "constant": 0, "linear": 1, "quadratic": 2}


def sample(n, bounds, seed):
    bounds = np.asarray(bounds, dtype=float)
    return qmc.scale(qmc.LatinHypercube(len(bounds), rng=seed).random(n), bounds[:, 0], bounds[:, 1])


def cube(d):
    return np.array([[0.0, 1.0]] * d)


def factorial(levels, d):
    return np.linspace(0, 1, levels)[np.indices([levels] * d).reshape(d, -1).T]


def monomials(X, trend):
    terms = [
        t for k in range(DEGREES[trend] + 1) for t in combinations_with_replacement(range(X.shape[1]), k)
    ]
    return np.array([[np.prod(x[list(t)]) for t in terms] for x in X]).reshape(len(X), len(terms))


def krige(kernel, X, y, Z, extra=0.0, trend="constant"):
    """The mean at Z and the full covariance there for variance 1, by generalised least squares."""
    errors = extra if np.ndim(extra) == 2 else np.diag(np.broadcast_to(extra, len(X)))
    inverse = np.linalg.inv(kernel(X, X) + errors)
    F, f, k = monomials(X, trend), monomials(Z, trend), kernel(X, Z)
    information = np.linalg.inv(F.T @ inverse @ F)
    beta = information @ F.T @ inverse @ y
    u = f - k.T @ inverse @ F
    return f @ beta + k.T @ inverse @ (y - F @ beta), kernel(Z, Z) - k.T @ inverse @ k + u @ information @ u.T


def variances(kernel, X, Z, extra=0.0, trend="constant"):
    return np.diag(krige(kernel, X, np.zeros(len(X)), Z, extra, trend)[1])


def slopes(f, x, step=1e-5):
    """Central differences of a scalar function, in the shape of x."""
    moves = step * np.eye(x.size).reshape(-1, *x.shape)
    return np.reshape([(f(x + move) - f(x - move)) / (2 * step) for move in moves], x.shape)


def by_name(criterion, level=0.5):
    """The arguments that choose a criterion."""
    return {"criterion": criterion} | ({"level": level} if criterion == "contour" else {})
