"""Climb a likelihood within limits.

SciPy's bounded optimisers either take no curvature or cost more per step than a small likelihood does. With
the information matrix a climb needs half the evaluations of L-BFGS-B.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from guiapp.core.checks import Array

LONGEST_STEP, SHORTEST_STEP = 2.0, 1e-3


class Effort(NamedTuple):
    steps: int  # at most
    gain: float  # the least in log likelihood for which a step is tried


FINE, ROUGH = Effort(200, 3e-4), Effort(40, 0.02)


class Local(NamedTuple):
    """A function near a point."""

    value: float
    gradient: Array
    information: Array | None  # positive semidefinite, and roughly minus the Hessian


def _step(gradient: Array, curvature: Array, low: Array, high: Array) -> Array:
    """Towards the peak of the quadratic model. An unknown that meets its limit stays, and the rest go on."""
    step = np.zeros(len(gradient))
    free = np.flatnonzero(np.where(gradient > 0, high > 0, low < 0))
    while len(free):
        *_, move, failed = lapack.dgesv(curvature[free][:, free], (gradient - curvature @ step)[free])
        if failed:
            break
        room = np.where(move > 0, (high - step)[free], (step - low)[free]) / np.maximum(np.abs(move), 1e-100)
        first = room.argmin()
        step[free] += min(1.0, room[first]) * move
        if room[first] >= 1:
            break
        free = free[free != free[first]]
    return step


def _corrected(curvature: Array, step: Array, fall: Array) -> Array:
    """Powell's damped BFGS update, for a gradient that fell by `fall` over `step`."""
    expected = curvature @ step
    bend = step @ expected
    if step @ fall < 0.2 * bend:
        fall = expected + (fall - expected) * (0.8 * bend / (bend - step @ fall))
    return curvature - expected[:, None] * (expected / bend) + fall[:, None] * (fall / (step @ fall))


def newton(
    f: Callable[[Array], Local], x: Array, low: Array, high: Array, effort: Effort
) -> tuple[float, Array]:
    """Steps on the information matrix, corrected by the last step, within a radius that adapts."""
    here, radius, last = f(x), LONGEST_STEP, None
    for _ in range(effort.steps):
        assert here.information is not None
        curvature = here.information + np.diag(1e-9 * (1 + here.information.diagonal()))
        if last is not None:
            curvature = _corrected(curvature, *last)
        step = _step(here.gradient, curvature, np.maximum(low - x, -radius), np.minimum(high - x, radius))
        hoped = step @ (here.gradient - curvature @ step / 2)
        if not hoped > effort.gain or radius < SHORTEST_STEP:
            break
        there = f(x + step)
        last, gain = (step, here.gradient - there.gradient), there.value - here.value
        if gain > 0:
            x, here = x + step, there
            radius = min(LONGEST_STEP, 2 * radius) if gain > hoped / 2 else radius
        else:
            radius = np.abs(step).max() / 3
    return here.value, x


def quasi_newton(
    f: Callable[[Array], Local], x: Array, low: Array, high: Array, size: int
) -> tuple[float, Array]:
    """Without the information. The gradient over `size` should be of order one, for a sound first step."""

    def loss(x: Array) -> tuple[float, Array]:
        value, gradient, _ = f(x)
        return -value / size, -gradient / size

    options = {"maxiter": FINE.steps, "maxls": 8, "ftol": 1e-5 / size, "gtol": 1e-3 / size, "maxcor": 20}
    found = minimize(loss, x, jac=True, method="L-BFGS-B", bounds=np.c_[low, high], options=options).x
    return f(found).value, found
