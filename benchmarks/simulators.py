"""Random simulators on the unit cube. Each takes (n, d) points and a generator, and makes n runs."""

import numpy as np
from functions import FUNCTIONS


def wave(U, rng):
    return np.sin(6 * U[:, 0]) + U[:, 1] ** 2 + (0.03 + 0.6 * U[:, 0] ** 3) * rng.normal(size=len(U))


def queue(U, rng, customers=400):
    """The mean wait in an M/M/1 queue that starts empty, at a load from 0.3 to 0.92."""
    wait, total = np.zeros((2, len(U)))
    for _ in range(customers):
        service, gap = rng.exponential(size=(2, len(U)))
        total += (wait := np.maximum(0, wait + (0.3 + 0.62 * U[:, 0]) * service - gap))
    return total / customers


def desk(U, rng, customers=200):
    """A day's cost of a queue, by its speed and its arrivals. It is loud in one corner only."""
    speed, arrivals, (wait, total) = 1 + 1.5 * U[:, 0], 0.7 + 0.3 * U[:, 1], np.zeros((2, len(U)))
    for _ in range(customers):
        service, gap = rng.exponential(size=(2, len(U)))
        total += (wait := np.maximum(0, wait + service / speed - gap / arrivals))
    return total / customers + 3 * speed


def inventory(U, rng, weeks=30):
    """The weekly cost of an (s, S) policy with backorders, by s, S - s and the mean demand."""
    low, lot, demand = 5 + 55 * U[:, 0], 10 + 60 * U[:, 1], 15 + 15 * U[:, 2]
    stock, cost = low + lot, 0
    for _ in range(weeks):
        orders = stock < low
        stock = np.where(orders, low + lot, stock) - rng.exponential(demand)
        cost = cost + 40 * orders + np.maximum(stock, 0) + 9 * np.maximum(-stock, 0)
    return cost / weeks


def outbreak(U, rng, people=500):
    """The final size of a Reed-Frost epidemic, by its reproduction number and its first cases."""
    ill = 1 + (6 * U[:, 1]).astype(int)
    well = people - ill
    while ill.any():
        ill = rng.binomial(well, -np.expm1(-(0.6 + 1.9 * U[:, 0]) * ill / people))
        well = well - ill
    return (people - well).astype(float)


def counts(U, rng):
    return rng.poisson(np.exp(4 * U[:, 0] * U[:, 1] + np.sin(4 * U[:, 2]) - U[:, 3])).astype(float)


def burst(U, rng):
    """Quiet at both ends and loud in between, like the motorcycle data."""
    x = U[:, 0]
    swing = np.exp(-(((x - 0.5) / 0.18) ** 2))
    return 3 * swing * np.sin(14 * x) + (0.1 + 0.8 * swing) * rng.normal(size=len(U))


def _with_even_noise(name, share, draw):
    d, f = FUNCTIONS[name]
    sd = share * f(np.random.default_rng(0).random((4000, d))).std()
    return d, lambda U, rng: f(U) + sd * draw(rng, len(U))


SIMULATORS = {
    "wave": (2, wave),
    "queue": (1, queue),
    "desk": (2, desk),
    "inventory": (3, inventory),
    "outbreak": (2, outbreak),
    "counts": (4, counts),
    "burst": (1, burst),
    "quiet hartmann3": _with_even_noise("hartmann3", 0.1, lambda rng, n: rng.normal(size=n)),
    "even branin": _with_even_noise("branin", 0.3, lambda rng, n: rng.normal(size=n)),
    "heavy-tailed friedman": _with_even_noise("friedman", 0.2, lambda rng, n: rng.standard_t(4, n)),
}
