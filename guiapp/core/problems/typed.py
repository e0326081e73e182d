"""A test function from a typed formula, and the search for points at which it has no value."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.problems import formula
from guiapp.core.problems.base import Problem, define
from guiapp.core.problems.formula import Formula
from guiapp.core.space import geometry, parsing
from guiapp.core.space.inputs import Input, Range
from guiapp.core.wording import digits_for

MAX_INPUTS = 12
SAMPLES = 4096  # points that fill the ranges
STARTS, NEWTON_STEPS = 64, 100  # in all; at a double root, a step only halves the distance
NUDGE, REACHED = 1e-8, 1e-9  # shares of the ranges: for a difference quotient, and the last step to a root


def _no_range(place: str, text: str) -> InputError:
    return InputError(
        f"The input {place} is {text[:60]!r}. A formula needs a plain range, as 0:4 or -pi:2*pi."
    )


def plain_range(text: str, place: str) -> Input:
    """Read LOW:HIGH, in which each end may be a formula without inputs."""
    try:
        with np.errstate(all="ignore"):
            low, high = (formula.parse(end, [])(np.empty((1, 0)))[0] for end in text.split(":"))
    except ValueError:
        raise _no_range(place, text) from None
    return parsing.resolve((low, high), place)


def _ends(name: Any, given: Any) -> tuple[float, float]:
    if not (isinstance(name, str) and formula.is_name(name)):
        raise InputError(
            f"A formula cannot have the input {name!r:.60}. Use a letter, and then letters, digits or _."
        )
    each = (plain_range if isinstance(given, str) else parsing.resolve)(given, repr(name))
    if not isinstance(each, Range) or each.log or each.whole or each.low == each.high:
        raise _no_range(repr(name), each.text)
    return each.low, each.high


def from_formula(text: str, bounds: Mapping[str, Any]) -> Problem:
    """Read a formula, which is quick. Whether it has a value everywhere is for `require_finite`."""
    if not isinstance(bounds, Mapping) or not 0 < len(bounds) <= MAX_INPUTS:
        raise InputError(
            f"A formula takes 1 to {MAX_INPUTS} inputs, each with its name and range. "
            + (f"There are {len(bounds)}." if isinstance(bounds, Mapping) else 'Write {"x": (0, 1)}.')
        )
    inputs = {name: _ends(name, given) for name, given in bounds.items()}
    output = next(name for name in ("y", "f", "output", "f()") if name not in inputs)
    return define("The formula", formula.parse(text, list(inputs)), inputs, output)


def _roots(f: Formula, bounds: Array, U: Array) -> Iterator[tuple[Array, Array | None]]:
    """Seek zeros of the delicate values by Newton's method, from those of the points U where each is least.

    Yields every point that is tried. Last come the roots, each with the place of the value that is zero.
    """
    d, values = len(bounds), f.values(geometry.from_unit(U, bounds))
    if not (varying := [k for k in f.delicate if np.ndim(values[k])]):
        return
    each = max(1, STARTS // len(varying))
    places = np.repeat(varying, each)
    # Half of the starts are the most promising ones. The others are spread out, for a root that lies apart.
    orders = (np.argsort(np.abs(values[k])) for k in varying)
    U = np.concatenate([U[np.r_[order[: (each + 1) // 2], np.arange(each // 2)]] for order in orders])
    nudges = NUDGE * np.r_[np.zeros((1, d)), np.eye(d), -np.eye(d)]
    for _ in range(NEWTON_STEPS):
        around = np.clip(U[:, None] + nudges, 0, 1)
        X = geometry.from_unit(around.reshape(-1, d), bounds)
        yield X, None
        values = f.values(X)
        g = np.array([values[k].reshape(len(U), -1)[i] for i, k in enumerate(places)])
        spans = np.diagonal(around[:, 1 : d + 1] - around[:, d + 1 :], 0, 1, 2)
        slopes = (g[:, 1 : d + 1] - g[:, d + 1 :]) / spans
        steps = np.where(g[:, :1] == 0, 0, slopes * g[:, :1] / (slopes**2).sum(1, keepdims=True))
        U = np.clip(U - np.nan_to_num(steps), 0, 1)
    # A value that is only small at an edge, as x is in 1/x from 1e-15, has its root outside.
    reached = (np.abs(steps).max(1) < REACHED) & ~((U % 1 == 0) & (steps != 0)).any(1)
    # Rounding lets a formula avoid its own root, as where(x == 0, 1, sin(x)/x) does.
    decimals = (7 - np.log10(geometry.widths(bounds))).astype(int).tolist()
    roots = [list(map(round, x, decimals)) for x in geometry.from_unit(U[reached], bounds).tolist()]
    yield np.reshape(roots, (-1, d)).clip(*bounds.T), places[reached]


def require_finite(problem: Problem) -> Problem:
    """Refuse a formula that has no value, or a vast one, at some point within its ranges.

    Samples alone would miss a pole, so the zeros of its divisors and the like are sought too.
    """
    f, bounds, d = problem.function, problem.bounds, len(problem.names)
    assert isinstance(f, Formula)
    U = np.r_[geometry.sobol(SAMPLES, d, np.random.default_rng(0)), geometry.grid(3 if d < 8 else 2, d)]
    samples = geometry.from_unit(U[::-1], bounds)  # round numbers first
    with np.errstate(all="ignore"):
        for X, zeroed in chain([(samples, None)], _roots(f, bounds, U)):
            y = f(X, zeroed)
            bad = np.flatnonzero(~(np.abs(y) <= checks.MAX_MAGNITUDE))
            if len(bad):
                point = ", ".join(
                    f"{name} = {x + 0.0:.{digits_for(x, width, 6)}g}"
                    for name, x, width in zip(problem.names, X[bad[0]], geometry.widths(bounds), strict=True)
                )
                fault = f"is beyond ±{checks.MAX_MAGNITUDE:g}" if np.isfinite(y[bad[0]]) else "is not finite"
                raise InputError(f"The formula {fault} at {point}. Change it, or narrow the ranges.")
    return problem
