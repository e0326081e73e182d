"""Simulators whose output is a curve. Each takes points of the unit cube, and has its positions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import erfc


class Case(NamedTuple):
    f: Callable
    inputs: int
    at: np.ndarray

    def __call__(self, U, at=None):
        return self.f(self.at if at is None else at, *np.transpose(U)[:, :, None])


def _solved(rates, start, t, part):
    """Integrate all the runs as one system."""
    shape = np.shape(start := np.broadcast_arrays(*start))

    def flat(time, state):
        return np.ravel(rates(time, *state.reshape(shape)))

    states = solve_ivp(flat, t[[0, -1]], np.ravel(start), "DOP853", t, rtol=1e-9, atol=1e-12).y
    return states.reshape(shape[0], -1, len(t))[part]


def epidemic(t, b, g, e, i):
    b, g, e, i = 0.35 + 0.65 * b, 0.08 + 0.12 * g, 0.15 + 0.35 * e, 10 ** (2 * i - 4)
    return _solved(lambda _, S, E, J: [-b * S * J, b * S * J - e * E, e * E - g * J], [1 - i, 0, i], t, 2)


def ringing(t, w, z, gain):
    w, z, gain = 1.5 + 2.5 * w, 0.1 + 0.4 * z, 0.8 + 0.4 * gain
    v = w * np.sqrt(1 - z * z)
    return gain * (1 - np.exp(-z * w * t) * (np.cos(v * t) + z * w / v * np.sin(v * t)))


def pulse(t, place, width, height):
    return (1 + height) * np.exp(-(((t - 2 - 6 * place) / (0.3 + 0.4 * width)) ** 2))


def resonance(f, peak, damping, gain):
    r = f / 10 ** (2 + peak)
    return (1 + gain) / np.hypot(1 - r * r, 2 * (0.04 + 0.2 * damping) * r)


def low_pass(f, first, second, q):
    r, s = f / 10 ** (2 + first), f / 10 ** (3 + second)
    return -20 * np.log10(np.hypot(1, r) * np.hypot(1 - s * s, s / (0.7 + 3 * q)))


def breakthrough(t, speed, dispersion, decay):
    v, D = 0.5 + speed, 0.005 + 0.04 * dispersion
    return erfc((1 - v * t) / (2 * np.sqrt(D * t))) / 2 * np.exp(-0.3 * decay * t)


def dose(t, absorption, clearance, volume, lag):
    a, k, since = 1 + 2 * absorption, 0.08 + 0.3 * clearance, np.maximum(t - lag, 0)
    return a / (a - k) * (np.exp(-k * since) - np.exp(-a * since)) / (1 + volume)


def predators(t, a, b, c, x):
    a, b, c = 0.8 + 0.4 * a, 0.4 + 0.2 * b, 0.8 + 0.4 * c
    return _solved(lambda _, p, q: [p * (a - b * q), q * (0.4 * p - c)], [3 + 2 * x, 1], t, 0)


def spill(t, mass, diffusion, place, time):
    """Two spills into a channel, after Bliznyuk et al. (2008)."""
    M, D, L, later = (
        7 + 6 * mass,
        0.02 + 0.1 * diffusion,
        3 * place,
        np.maximum(t - 30.01 - 0.285 * time, 1e-9),
    )
    return sum(M / np.sqrt(D * s) * np.exp(-(x**2) / (4 * D * s)) for x, s in ((1.5, t), (1.5 - L, later)))


def hardening(strain, modulus, onset, slope, rate):
    stiff, limit = (150 + 60 * modulus) * 1e3, 250 + 300 * onset
    plastic = np.maximum(strain - limit / stiff, 0)
    return np.minimum(stiff * strain, limit + (50 + 150 * slope) * -np.expm1(-(50 + 200 * rate) * plastic))


def two_lines(x, first, second, ratio, width, slope):
    lines = ((3 + 0.6 * first, 1), (6.5 + 0.8 * second, 0.3 + ratio))
    return sum(h / (1 + ((x - c) / (0.25 + 0.2 * width)) ** 2) for c, h in lines) + 0.03 * slope * x


def ignition(t, heat, activation, cooling):
    def rates(_, c, T):
        burnt = 0.05 * c * np.exp((3 + activation) * T / (1 + 0.3 * T))
        return [-burnt, (2 + heat) * burnt - (0.02 + 0.1 * cooling) * T]

    return _solved(rates, [1 + 0 * heat, 0], t, 1)


def fin(x, loss, tip, source, place, base, width):
    m = 1 + 3 * loss
    decay = (np.cosh(m * (1 - x)) + tip * np.sinh(m * (1 - x))) / (np.cosh(m) + tip * np.sinh(m))
    return (
        290 + (50 + 30 * base) * decay + 20 * source * x * np.exp(-(((x - place) / (0.2 + 0.2 * width)) ** 2))
    )


def discharge(t, current, capacity, resistance, knee):
    left = 1 - t * (0.8 + 0.4 * current) / (0.9 + 0.3 * capacity)
    return 2.5 + (0.9 + 0.6 * left - 0.2 * resistance * (1 + current)) / (
        1 + np.exp(-left * (15 + 20 * knee))
    )


def pendulum(t, angle, length, friction):
    def rates(_, x, v):
        return [v, -9.81 / (0.8 + 0.6 * length) * np.sin(x) - (0.1 + 0.4 * friction) * v]

    return _solved(rates, [0.3 + 1.7 * angle, 0], t, 0)


def growth(t, rate, ceiling, start, shape):
    n = 0.5 + 1.5 * shape
    return (1 + ceiling) / (1 + (10 ** (n * (1 + start)) - 1) * np.exp(-n * (0.5 + rate) * t)) ** (1 / n)


NAMED = {
    "epidemic": Case(epidemic, 4, np.linspace(0, 150, 151)),
    "ringing": Case(ringing, 3, np.linspace(0, 10, 200)),
}
FURTHER = {
    "pulse": Case(pulse, 3, np.linspace(0, 10, 200)),
    "resonance": Case(resonance, 3, np.geomspace(10, 1e4, 151)),
    "low pass": Case(low_pass, 3, np.geomspace(10, 1e5, 81)),
    "breakthrough": Case(breakthrough, 3, np.linspace(0.02, 3, 150)),
    "dose": Case(dose, 4, np.linspace(0, 24, 97)),
    "predators": Case(predators, 4, np.linspace(0, 15, 150)),
    "spill": Case(spill, 4, np.linspace(0.3, 60, 200)),
    "hardening": Case(hardening, 4, np.linspace(0, 0.02, 101)),
}
# These had no part in any choice about the method.
LEFT_OUT = {
    "two lines": Case(two_lines, 5, np.linspace(0, 10, 300)),
    "ignition": Case(ignition, 3, np.linspace(0, 20, 200)),
    "fin": Case(fin, 6, np.linspace(0, 1, 60)),
    "discharge": Case(discharge, 4, np.linspace(0, 1.6, 120)),
    "pendulum": Case(pendulum, 3, np.linspace(0, 6, 180)),
    "growth": Case(growth, 4, np.linspace(0, 15, 100)),
}
