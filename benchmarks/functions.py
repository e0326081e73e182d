"""Standard test functions on the unit cube: smooth, rough, additive and peaked."""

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
}
