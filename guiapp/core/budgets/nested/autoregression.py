"""The AR(1) example of Andradóttir and Glynn, section 3.2, whose errors are known exactly.

X(n+1) = z·X(n) + standard normal noise, with z uniform on [0.1, 0.5]. With effort t, the inner estimate
of r(z) = z is z plus the mean of X(0) ... X(t-1).
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.budgets.nested.inner import Simulate, runs
from guiapp.core.budgets.nested.rules import RULES
from guiapp.core.checks import Array
from guiapp.core.signatures import public

LOW, WIDTH = 0.1, 0.4
TRUE_MEAN = LOW + WIDTH / 2
_NODES, _WEIGHTS = leggauss(16)
_MAX_CELLS = 1024  # past this, sums over the outer points follow their asymptotic law to six digits


def moments(z: Array, x0: float, effort: int) -> tuple[Array, Array]:
    """The bias and variance of the inner estimate. The paper's (14) has z^(t+1) in place of z^t."""
    t = float(effort)
    tail = z ** (t - 1) if t < 200 else np.zeros_like(z)
    squares = t - 1 - 2 * z * (1 - tail) / (1 - z) + z**2 * (1 - tail**2) / (1 - z**2)
    return x0 * (1 - z * tail) / (t * (1 - z)), squares / (t * (1 - z)) ** 2


def _simulate(x0: float, U: ArrayLike, effort: int, rng: np.random.Generator) -> Array:
    u = checks.points(U, "U", 1)
    checks.require((u >= 0) & (u <= 1), u, "U", "It must lie between 0 and 1.")
    z = LOW + WIDTH * u[:, 0]
    bias, variance = moments(z, x0, checks.whole(effort, "effort"))
    return z + bias + np.sqrt(variance) * rng.standard_normal(len(z))


@public
def ar1(x0: float = 1.0) -> Simulate:
    """Give the simulator of Andradóttir and Glynn's (2013) example, for `nested_mean`. Its true mean is 0.3.

    With z uniform on [0.1, 0.5], a path is X(n + 1) = z·X(n) + standard normal noise. An estimate with
    effort t is z plus the mean of the path's first t values.

    Args:
        x0: Where each path starts. The farther from 0, the larger the bias of a short path.

    Returns:
        A function `simulate(U, effort, rng)`, where z is 0.1 + 0.4·U.

    Example:
        >>> guiapp.ar1(x0=1.0)([[0.5]], 10**9, np.random.default_rng(0)).round(3)
        array([0.3])
    """
    return partial(_simulate, checks.number(x0, "x0"))


def best_multiplier(x0: float) -> float:
    """ℓ* of section 3.2: independent sampling does best with ℓ*·budget^(2/3) outer points."""
    mean_bias = x0 * math.log((1 - LOW) / (1 - LOW - WIDTH)) / WIDTH
    return (WIDTH**2 / 12 / (2 * mean_bias**2)) ** (1 / 3)


class ErrorParts(NamedTuple):
    """The three parts of the mean squared error: the paper's (9). `outer` includes the spread of the bias."""

    noise: float
    bias: float
    outer: float

    @property
    def mse(self) -> float:
        return self.noise + self.bias + self.outer


def exact_error(rule: str, x0: float, outer: int, effort: int, jackknife: bool = False) -> ErrorParts:
    """The error of `nested_mean(ar1(x0), ...)`. For Sobol, `outer` must be a power of two."""

    def inner(z: Array) -> Array:
        each = [np.multiply(moments(z, x0, length), [[w], [w * w]]) for length, w in runs(effort, jackknife)]
        return np.sum(each, axis=0)

    if rule == "simpson":  # r is linear, so the rule makes no outer error
        nodes, simpson = min(outer, _MAX_CELLS + 1), RULES[rule]
        weights = simpson.weights(nodes, 1)
        bias, variance = inner(LOW + WIDTH * np.linspace(0, 1, nodes))
        thinning = simpson.squared_weights(outer, 1) / simpson.squared_weights(nodes, 1)
        return ErrorParts(float(weights**2 @ variance) * thinning, float(weights @ bias) ** 2, 0.0)
    # Scrambled Sobol points have the variance of one random point in each of `outer` equal cells.
    cells = min(outer, _MAX_CELLS) if rule == "sobol" else 1
    z = LOW + WIDTH * (np.arange(cells)[:, None] + (_NODES + 1) / 2) / cells
    bias, variance = inner(z.ravel()).reshape(2, *z.shape)

    def mean(values: Array) -> float:
        return float((values @ _WEIGHTS).mean()) / 2

    spread = mean((z + bias - ((z + bias) @ _WEIGHTS / 2)[:, None]) ** 2)
    if rule == "sobol":
        spread *= (cells / outer) ** 2
    return ErrorParts(mean(variance) / outer, mean(bias) ** 2, spread / outer)
