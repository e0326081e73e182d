"""Standard test functions on the unit cube: smooth, rough, additive and peaked."""

from itertools import pairwise

import numpy as np

import guiapp


def on(f, *ranges):
    low, high = np.transpose(ranges)
    return len(ranges), lambda U: f(*(low + U * (high - low)).T)


def named(name):
    f = guiapp.problem(name)
    return on(lambda *x: f(np.column_stack(x)), *f.bounds)


def franke(x, y):
    return (
        0.75 * np.exp(-((9 * x - 2) ** 2 + (9 * y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((9 * x + 1) ** 2) / 49 - (9 * y + 1) / 10)
        + 0.5 * np.exp(-((9 * x - 7) ** 2 + (9 * y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((9 * x - 4) ** 2) - (9 * y - 7) ** 2)
    )


def hartmann3(U):
    rates = np.array([[3, 10, 30], [0.1, 10, 35]] * 2)
    centres = np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]) / 1e4
    return -np.exp(-(rates * (U[:, None] - centres) ** 2).sum(2)) @ [1, 1.2, 3, 3.2]


def circuit(b1, b2, f, c1, c2, gain):
    load = gain * (c2 + 9)
    return ((12 * b2 / (b1 + b2) + 0.74) * load + 11.35 * f + 0.74 * f * load / c1) / (load + f)


def wing(area, fuel, aspect, sweep, pressure, taper, thickness, load, weight, paint):
    cos = np.cos(np.radians(sweep))
    shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * thickness / cos) ** -0.3
    return (
        0.036 * area**0.758 * fuel**0.0035 * shape * pressure**0.006 * (load * weight) ** 0.49 + area * paint
    )


def arm(U):
    return np.abs((U[:, :4] * np.exp(2j * np.pi * U[:, 4:].cumsum(1))).sum(1))


def hartmann6(U):
    rates = np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    )
    centres = np.array(
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    )
    return -np.exp(-(rates * (U[:, None] - centres / 1e4) ** 2).sum(2)) @ [1, 1.2, 3, 3.2]


def currin(x, y):
    rise = (2300 * x**3 + 1900 * x**2 + 2092 * x + 60) / (100 * x**3 + 500 * x**2 + 4 * x + 20)
    return (1 - np.exp(-0.5 / np.maximum(y, 1e-9))) * rise


def dette(a, b, c):
    return 4 * (a - 2 + 8 * b - 8 * b**2) ** 2 + (3 - 4 * b) ** 2 + 16 * np.sqrt(c + 1) * (2 * c - 1) ** 2


def park(a, b, c, d):
    return (np.sqrt(a**2 + (b + c**2) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))


def rosenbrock(*x):
    return sum(100 * (b - a**2) ** 2 + (a - 1) ** 2 for a, b in pairwise(x))


def ackley(*x):
    x = np.array(x)
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((x**2).mean(0))) - np.exp(np.cos(2 * np.pi * x).mean(0))


FUNCTIONS = {
    **{
        name: named(name)
        for name in ("branin", "credit_risk", "oscillatory4", "oscillatory8", "piston", "borehole")
    },
    "franke": on(franke, (0, 1), (0, 1)),
    "ishigami": on(lambda a, b, c: np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2, *[(-np.pi, np.pi)] * 3),
    "hartmann3": (3, hartmann3),
    "sobol_g": (4, lambda U: (np.add(np.abs(4 * U - 2), [0, 1, 4.5, 9]) / [1, 2, 5.5, 10]).prod(1)),
    "friedman": on(
        lambda a, b, c, d, e: 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e, *[(0, 1)] * 5
    ),
    "corner_peak": (5, lambda U: (1 + U @ [0.2, 0.3, 0.4, 0.5, 0.6]) ** -6.0),
    "otl_circuit": on(circuit, (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)),
    "robot_arm": (8, arm),
    "wing_weight": on(
        wing,
        *[(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45)],
        *[(0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08)],
    ),
    "currin": on(currin, (0, 1), (0, 1)),
    "camel": on(
        lambda x, y: (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + 4 * (y**2 - 1) * y**2, (-2, 2), (-1, 1)
    ),
    "gramacy_lee": on(lambda x, y: x * np.exp(-(x**2) - y**2), (-2, 6), (-2, 6)),
    "dette": on(dette, *[(0, 1)] * 3),
    "ackley": on(ackley, *[(-5, 5)] * 3),
    "park": on(park, *[(0, 1)] * 4),
    "rosenbrock": on(rosenbrock, *[(-2, 2)] * 4),
    "cusp": (4, lambda U: np.exp(-np.abs(U - [0.3, 0.5, 0.6, 0.45]) @ [2.0, 1.5, 1.0, 2.5])),
    "product_peak": (5, lambda U: (1 / (np.array([2, 3, 1.5, 2.5, 1]) ** -2.0 + (U - 0.4) ** 2)).prod(1)),
    "hartmann6": (6, hartmann6),
    "styblinski": on(lambda *x: sum(t**4 - 16 * t**2 + 5 * t for t in x) / 2, *[(-5, 5)] * 6),
}


def goldstein_price(x, y):
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    return first * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2))


def deflection(stiffness, across, down, width, height):
    return 4e6 / (stiffness * width * height) * np.hypot(down / height**2, across / width**2)


def spill(mass, diffusion, place, time):
    def cloud(distance, age):
        return mass * np.exp(-(distance**2) / (4 * diffusion * age)) / np.sqrt(diffusion * age)

    return cloud(1.5, 40) + cloud(1.5 - place, 40 - time)


# Only accuracy.py uses these too.
FURTHER = {
    "goldstein_price": on(goldstein_price, (-2, 2), (-2, 2)),
    "lim": on(lambda x, y: (30 + 5 * x * np.sin(5 * x)) * (4 + np.exp(-5 * y)) / 6, (0, 1), (0, 1)),
    "michalewicz": on(
        lambda x, y: -np.sin(x) * np.sin(x**2 / np.pi) ** 4 - np.sin(y) * np.sin(2 * y**2 / np.pi) ** 4,
        *[(0, np.pi)] * 2,
    ),
    "short_column": on(
        lambda y, m, p: 1 - 4 * m / (1125 * y) - (p / (75 * y)) ** 2, (3, 8), (800, 3200), (200, 800)
    ),
    "alpine": on(lambda *x: sum(np.abs(t * np.sin(t) + 0.1 * t) for t in x), *[(-4, 4)] * 3),
    "spill": on(spill, (7, 13), (0.02, 0.12), (0.01, 3), (30.01, 30.295)),
    "gaussian_peak": (4, lambda U: np.exp(-(((U - [0.3, 0.6, 0.5, 0.7]) * [3, 2, 2.5, 1.5]) ** 2).sum(1))),
    "cantilever": on(deflection, (2.5e7, 3.3e7), (200, 800), (700, 1300), (2, 4), (2, 4)),
    "gramacy_lee6": on(
        lambda a, b, c, d, e, f: np.exp(np.sin((0.9 * (a + 0.48)) ** 10)) + b * c + d, *[(0, 1)] * 6
    ),
    "dixon_price": on(
        lambda *x: (x[0] - 1) ** 2 + sum(k * (2 * b**2 - a) ** 2 for k, (a, b) in enumerate(pairwise(x), 2)),
        *[(-2, 2)] * 7,
    ),
}
