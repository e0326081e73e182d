"""The nonlinear shallow-water equations in one dimension, between two walls, over a floor that may move.

Finite volumes with limited linear reconstruction and Heun's method. The depths at each face are cut down to
the higher of its two floors, which keeps a lake at rest and the depths positive, with dry cells too. Each
row of an array is a basin of its own, with its own time step. Column-major arrays are the fastest, as
their slices of cells are contiguous.
"""

from collections.abc import Callable, Iterator

import numpy as np

from guiapp.core.checks import Array

GRAVITY = 9.81
DRY = 1e-4  # metres of water, below which it does not move
COURANT = 0.45  # a second-order scheme keeps the depths positive below 1/2


def _velocity(depth: Array, flow: Array) -> Array:
    return np.where(depth > DRY, flow / np.maximum(depth, DRY), 0.0)


def _faces(values: Array) -> tuple[Array, Array]:
    """Return the values at the left and right face of each cell, by the monotonised central limiter."""
    steps, half = np.diff(values), np.zeros_like(values)
    back, ahead = steps[..., :-1], steps[..., 1:]
    low, high = np.minimum(np.maximum(back, ahead), 0), np.maximum(np.minimum(back, ahead), 0)
    half[..., 1:-1] = np.minimum(np.maximum((back + ahead) / 4, low), high)
    return values - half, values + half


def _rates(depth: Array, flow: Array, floor: Array, widths: Array) -> tuple[Array, Array]:
    fields = np.array([depth.T, (depth + floor).T, _velocity(depth, flow).T]).swapaxes(1, 2)
    (hl, zl, ul), (hr, zr, ur) = _faces(fields)
    sill = np.maximum((zr - hr)[:, :-1], (zl - hl)[:, 1:])
    a, b = np.maximum(zr[:, :-1] - sill, 0), np.maximum(zl[:, 1:] - sill, 0)
    ua, ub = ur[:, :-1], ul[:, 1:]
    speed = np.maximum(np.abs(ua), np.abs(ub)) + np.sqrt(GRAVITY * np.maximum(a, b))
    qa, qb = a * ua, b * ub
    # Rusanov's flux. Each side sees only the pressure's jump; the rest of it is in the slope of the surface.
    mass, momentum = (qa + qb - speed * (b - a)) / 2, (qa * ua + qb * ub - speed * (qb - qa)) / 2
    jump = GRAVITY / 4 * (b - a) * (b + a)
    rise, push = np.zeros_like(depth), -GRAVITY * depth * (zr - zl)
    rise[:, :-1] -= mass
    rise[:, 1:] += mass
    push[:, :-1] -= momentum + jump
    push[:, 1:] += momentum - jump
    for wall in (0, -1):  # the flux against a mirror image
        u = ul[:, wall]
        push[:, wall] -= flow[:, wall] * (np.abs(u) + np.sqrt(GRAVITY * depth[:, wall]) + (u if wall else -u))
    return rise / widths, push / widths


def evolve(
    depth: Array, floor: Callable[[Array], Array], widths: Array, duration: float
) -> Iterator[tuple[Array, Array]]:
    """The (m, cells) depths and floor after each step, from water at rest. `floor` takes (m, 1) times."""
    flow, time = np.zeros_like(depth), np.zeros((len(depth), 1))
    before = floor(time)
    while (time < duration).any():
        speed = np.abs(_velocity(depth, flow)) + np.sqrt(GRAVITY * depth)
        step = np.minimum(COURANT / (speed / widths).max(1, keepdims=True), duration - time)
        time = np.minimum(time + step, duration)
        after = floor(time)
        rise, push = _rates(depth, flow, before, widths)
        trial_depth, trial_flow = np.maximum(depth + step * rise, 0), flow + step * push
        rise, push = _rates(trial_depth, trial_flow, after, widths)
        depth = np.maximum((depth + trial_depth + step * rise) / 2, 0)
        flow, before = (flow + trial_flow + step * push) / 2 * (depth > DRY), after
        yield depth, after
