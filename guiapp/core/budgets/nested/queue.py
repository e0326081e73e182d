"""A second example, whose r is curved: the mean wait in an M/M/1 queue with two uncertain rates.

Arrivals have a rate λ uniform on [0.3, 0.7], and service a rate μ uniform on [1, 1.4]. With effort t, the
inner estimate of r = λ / (μ(μ - λ)) is the mean wait of the first t customers, from an empty queue.
"""

from functools import cache

import numpy as np
from scipy.special import betainc

from guiapp.core.budgets.nested.autoregression import ErrorParts
from guiapp.core.budgets.nested.inner import noise_factor, runs
from guiapp.core.budgets.nested.rules import RULES
from guiapp.core.checks import Array
from guiapp.core.space import geometry, quadrature

RATES = np.array([[0.3, 0.7], [1.0, 1.4]])
_NODES, _WEIGHTS = quadrature.for_mean(256, 2)
_MEMORY = 1000  # customers after which the empty start is forgotten to 13 digits
_CELLS = 2**20  # waits held at once
_MAX_TRIED = 1024  # outer points; past this, a rule's error follows its asymptotic law


def simulate(U: Array, effort: int, rng: np.random.Generator) -> Array:
    """Lindley's recursion: a wait is the height of a random walk above its lowest point so far."""
    arrival, service = geometry.from_unit(U, RATES).T[:, :, None]
    total, wait, width = np.zeros(len(U)), np.zeros((len(U), 1)), max(1, _CELLS // len(U))
    for done in range(1, effort, width):
        shape = len(U), min(width, effort - done)
        steps = rng.standard_exponential(shape) / service - rng.standard_exponential(shape) / arrival
        walk = wait + steps.cumsum(1)
        waits = walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)
        total, wait = total + waits.sum(1), waits[:, -1:]
    return total / effort


def wait(U: Array) -> Array:
    """r, the mean wait in the steady state."""
    arrival, service = geometry.from_unit(U, RATES).T
    return arrival / (service * (service - arrival))


TRUE_MEAN = float(_WEIGHTS @ wait(_NODES))


@cache
def _rises() -> Array:
    """(nodes, _MEMORY) gains in the expected wait from each customer to the next: E max(walk, 0) / k."""
    arrival, service = geometry.from_unit(_NODES, RATES).T[:, :, None]
    k, first = np.arange(1, _MEMORY + 1), arrival / (arrival + service)
    return betainc(k, k + 1, first) / service - betainc(k + 1, k, first) / arrival


def _bias(effort: int) -> Array:
    """Return the exact bias of the inner estimate at each node."""
    return -_rises() @ np.minimum(np.arange(1, _MEMORY + 1), effort) / effort


def _variance(U: Array) -> Array:
    """The limit of the effort times the variance of the inner estimate."""
    arrival, service = geometry.from_unit(U, RATES).T
    load = arrival / service
    return load * (2 + 5 * load - 4 * load**2 + load**3) / (service**2 * (1 - load) ** 4)


@cache
def _rule_error(rule: str, outer: int) -> float:
    """The squared error on r itself; for Sobol, the mean over 200 scramblings."""
    method, rng = RULES[rule], np.random.default_rng(0)
    if outer > (tried := method.natural(_MAX_TRIED, 2)):
        return _rule_error(rule, tried) * (tried / outer) ** (3 if rule == "sobol" else 4)
    tries = range(200 if rule == "sobol" else 1)
    means = [method.weights(outer, 2) @ wait(method.points(outer, 2, rng)) for _ in tries]
    return float(np.mean([(mean - TRUE_MEAN) ** 2 for mean in means]))


def best_multiplier() -> float:
    """Return ℓ*: independent sampling does best with ℓ*·budget^(2/3) outer points."""
    bias = _WEIGHTS @ _bias(_MEMORY) * _MEMORY
    return float(_WEIGHTS @ (wait(_NODES) - TRUE_MEAN) ** 2 / (2 * bias**2)) ** (1 / 3)


def expected_error(rule: str, outer: int, effort: int, jackknife: bool = False) -> ErrorParts:
    """The error of `nested_mean(simulate, ...)`. It is close for long paths, and errs high for short ones."""
    method = RULES[rule]
    bias = np.sum([weight * _bias(length) for length, weight in runs(effort, jackknife)], axis=0)
    nodes, shares = _NODES, _WEIGHTS
    if rule == "simpson" and outer <= _MAX_TRIED:  # the noisiest corner has the least weight
        nodes, shares = geometry.grid(round(outer**0.5), 2), method.weights(outer, 2) ** 2
    noise = float(np.average(_variance(nodes), weights=shares)) * method.squared_weights(outer, 2)
    shift = float(_WEIGHTS @ bias)
    if rule == "independent":
        spread = float(_WEIGHTS @ (wait(_NODES) + bias - TRUE_MEAN - shift) ** 2) / outer
    else:
        spread = _rule_error(rule, outer)
    return ErrorParts(noise * noise_factor(effort, jackknife), shift**2, spread)
