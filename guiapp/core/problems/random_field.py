"""One draw of the Gaussian random field of Beck and Guillas, section 3.1.1."""

import numpy as np
from scipy.special import factorial

from guiapp.core.checks import Array
from guiapp.core.problems.base import define

LENGTHSCALES = (0.8, 0.5)
TERMS = 24
# NumPy freezes the stream of RandomState, so this is the same function in every installation.
_WEIGHTS = np.random.RandomState(2016).standard_normal((TERMS, TERMS))


def features(x: Array, lengthscale: float) -> Array:
    """(n, TERMS) values whose inner products are the Gaussian kernel, by the series of exp(uv)."""
    u, k = (x[:, None] - 0.5) / lengthscale, np.arange(TERMS)
    return np.exp(-(u**2) / 2) * u**k / np.sqrt(factorial(k))


def _field(X: Array) -> Array:
    first, second = map(features, X.T, LENGTHSCALES)
    return ((first @ _WEIGHTS) * second).sum(1)


RANDOM_FIELD = define("Random field", _field, {"x1": (0, 1), "x2": (0, 1)})
