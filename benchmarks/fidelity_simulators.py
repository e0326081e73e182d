"""Simulators with a cheap and a costly level, on the unit cube. van Rijn and Schmitt (2020) collect them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Pair(NamedTuple):
    cheap: Callable
    costly: Callable
    box: list

    def __call__(self, U, cheap=False):
        low, high = np.transpose(self.box)
        return (self.cheap if cheap else self.costly)(*(low + np.asarray(U, dtype=float) * (high - low)).T)


def forrester(x):
    return (6 * x - 2) ** 2 * np.sin(12 * x - 4)


def currin(a, b):
    rational = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    return -np.expm1(-0.5 / np.maximum(b, 1e-9)) * rational


def blurred_currin(a, b):
    return sum(currin(a + i, b + j) for i in (-0.05, 0.05) for j in (-0.05, 0.05)) / 4


def branin(a, b):
    valley = b - 5.1 * (a / np.pi) ** 2 / 4 + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def park(a, b, c, d):
    return a / 2 * (np.sqrt(1 + (b + c * c) * d / a**2) - 1) + (a + 3 * d) * np.exp(1 + np.sin(c))


def borehole(rw, r, Tu, Hu, Tl, Hl, L, Kw, factor=2 * np.pi, term=1.0):
    log = np.log(r / rw)
    return factor * Tu * (Hu - Hl) / (log * (term + 2 * L * Tu / (log * rw**2 * Kw) + Tu / Tl))


WIDTHS = [
    [10, 3, 17, 3.5, 1.7, 8],
    [0.05, 10, 17, 0.1, 8, 14],
    [3, 3.5, 1.7, 10, 17, 8],
    [17, 8, 0.05, 10, 0.1, 14],
]
CENTRES = [
    [1312, 1696, 5569, 124, 8283, 5886],
    [2329, 4135, 8307, 3736, 1004, 9991],
    [2348, 1451, 3522, 2883, 3047, 6650],
    [4047, 8828, 8732, 5743, 1091, 381],
]


def hartmann(*x, depths=(1, 1.2, 3, 3.2), exp=np.exp):
    squares = ((np.transpose(x)[:, None] - np.array(CENTRES) / 1e4) ** 2 * WIDTHS).sum(2)
    return -(2.58 + exp(-squares) @ depths) / 1.94


def rough_exp(x):
    return (np.exp(-4 / 9) * (1 + (x + 4) / 9)) ** 9


def himmelblau(a, b):
    return (a * a + b - 11) ** 2 + (b * b + a - 7) ** 2


def camel(a, b):
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def waves(a, b):
    return np.sin(7 * a) * np.cos(4 * b) + 2 * a * b


def rod(loss, source, place, cells):
    """The highest temperature of a heated rod, by finite differences."""
    x, peaks = np.arange(1, cells) / cells, []
    second = cells**2 * (2 * np.eye(cells - 1) - np.eye(cells - 1, k=1) - np.eye(cells - 1, k=-1))
    for m, q, at in zip(loss, source, place, strict=True):
        peaks.append(np.linalg.solve(second + m * np.diag(1 + x), np.exp(-(((x - at) / q) ** 2)) / q).max())
    return np.array(peaks)


def swing(angle, length, friction, steps):
    """The angle of a pendulum after two seconds, by semi-implicit Euler steps."""
    speed = 0 * angle
    for _ in range(steps):
        speed = speed - 2 / steps * (9.81 / length * np.sin(angle) + friction * speed)
        angle = angle + 2 / steps * speed
    return angle


def bohachevsky(a, b):
    return a * a + 2 * b * b - 0.3 * np.cos(3 * np.pi * a) - 0.4 * np.cos(4 * np.pi * b) + 0.7


def second_park(a, b, c, d):
    return 2 / 3 * np.exp(a + b) - d * np.sin(c) + c


def beam(tip, bulge, weight, elements):
    """The deflection of a tapered cantilever, with each element as stiff as its middle."""
    x = (np.arange(elements)[:, None] + 0.5) / elements
    depth = 1 + (tip - 1) * x + bulge * np.sin(np.pi * x) * tip
    return np.mean(((1 - x) ** 2 + weight * (1 - x) ** 3 / 2) / depth**3, axis=0)


def reactor(first, second, heat, time, steps):
    """The yield of the middle one of three species, by implicit Euler steps."""
    a, b = 1 + 0 * time, 0 * time
    for _ in range(steps):
        rate = time / steps * np.exp(heat * (1 - a))
        a = a / (1 + rate * first)
        b = (b + rate * first * a) / (1 + rate * second * b)
    return b


NAMED = {
    "Forrester": Pair(lambda x: forrester(x) / 2 + 10 * (x - 0.5) - 5, forrester, [(0, 1)]),
    "Currin": Pair(blurred_currin, currin, [(0, 1)] * 2),
    "Branin": Pair(
        lambda a, b: branin(0.7 * a, 0.7 * b) - 15.75 * b + 20 * (0.9 + a) ** 2 - 50,
        lambda a, b: branin(a, b) - 22.5 * b,
        [(-5, 10), (0, 15)],
    ),
    "Park": Pair(
        lambda a, b, c, d: (1 + np.sin(a) / 10) * park(a, b, c, d) - 2 * a + b * b + c * c + 0.5,
        park,
        [(1e-8, 1), *[(0, 1)] * 3],
    ),
    "borehole": Pair(
        lambda *x: borehole(*x, 5, 1.5),
        borehole,
        [
            (0.05, 0.15),
            (100, 5e4),
            (63070, 115600),
            (990, 1110),
            (63.1, 116),
            (700, 820),
            (1120, 1680),
            (9855, 12045),
        ],
    ),
    "Hartmann": Pair(
        lambda *x: hartmann(*x, depths=(0.5, 0.5, 2, 4), exp=rough_exp), hartmann, [(0.1, 1)] * 6
    ),
}
FURTHER = {
    "Himmelblau": Pair(
        lambda a, b: himmelblau(a / 2, 0.8 * b) + b**3 - (a + 1) ** 2, himmelblau, [(-4, 4)] * 2
    ),
    "camel": Pair(lambda a, b: camel(0.7 * a, 0.7 * b) + a * b - 15, camel, [(-2, 2)] * 2),
    "rod": Pair(lambda *x: rod(*x, 8), lambda *x: rod(*x, 80), [(1, 60), (0.15, 0.5), (0.1, 0.9)]),
    "swing": Pair(lambda *x: swing(*x, 20), lambda *x: swing(*x, 400), [(0.3, 2.5), (0.5, 2), (0.1, 0.8)]),
}
# These had no part in any choice about the method.
LEFT_OUT = {
    "Bohachevsky": Pair(lambda a, b: bohachevsky(0.7 * a, b) + a * b - 12, bohachevsky, [(-5, 5)] * 2),
    "second Park": Pair(lambda *x: 1.2 * second_park(*x) - 1, second_park, [(0, 1)] * 4),
    "beam": Pair(lambda *x: beam(*x, 3), lambda *x: beam(*x, 300), [(0.3, 1), (-0.4, 0.4), (0, 3)]),
    "reactor": Pair(
        lambda *x: reactor(*x, 12), lambda *x: reactor(*x, 600), [(0.5, 4), (0.2, 3), (0, 1), (0.5, 2)]
    ),
}
USEFUL = Pair(lambda a, b: 0.7 * waves(a, b) + 0.4 * a - 0.3 * b * b, waves, [(0, 1)] * 2)
USELESS = Pair(lambda a, b: np.cos(9 * a + 5 * b * b), waves, [(0, 1)] * 2)
