"""Shift and stretch curves along their axis, so that their features coincide: curve registration.

A peak that moves takes many principal components, each of which is a wavy function of the inputs. Once the
curves are aligned it takes few, and the shift and the stretch are smooth.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from guiapp.core.checks import Array
from guiapp.core.space import geometry

STEPS = 10  # of the least-squares alignment
MAX_MOVES = np.array([0.1, 0.03])  # in one step: of the stretch's logarithm, and of the shift
FINENESS = 1.5  # positions on the aligned axis, which is longer, for each of a run's own


class Interpolant:
    """(n, k) curves, each of which can be read at positions of its own. Beyond their ends they stay level."""

    def __init__(self, u: Array, Y: Array) -> None:
        self.u, self.Y = u, Y
        self._pieces = CubicSpline(u, Y, axis=1).c.transpose(0, 2, 1).reshape(4, -1)

    def __call__(self, where: Array) -> Array:
        where = where.clip(*self.u[[0, -1]])
        k = np.searchsorted(self.u[1:-1], where)
        offsets, places = where - self.u[k], k + (len(self.u) - 1) * np.arange(len(self.Y))[:, None]
        values = self._pieces[0].take(places)
        for coefficients in self._pieces[1:]:
            values = values * offsets + coefficients.take(places)
        return values


class Alignment(NamedTuple):
    """Position s of the aligned axis is shift + s exp(stretch) of a run's own. Both are (n,), or `None`."""

    shift: Array | None = None
    stretch: Array | None = None

    @property
    def moves(self) -> list[Array]:
        return [each for each in self if each is not None]

    def with_moves(self, moves: Iterable[Array]) -> "Alignment":
        """Return an alignment of the same kind, with these `moves`."""
        new = iter(moves)
        return Alignment(*(None if each is None else next(new) for each in self))

    @property
    def _affine(self) -> tuple[Array, Array]:
        shift, stretch = (np.zeros((1, 1)) if each is None else each[:, None] for each in self)
        return shift, np.exp(stretch.clip(-20, 20))

    def aligned(self, u: Array) -> Array:
        shift, factor = self._affine
        return (u - shift) / factor

    def own(self, s: Array) -> Array:
        shift, factor = self._affine
        return shift + factor * s

    def rates(self, slope: Array, s: Array) -> list[Array]:
        """How fast each of the `moves` changes a curve that has this slope at the aligned positions s."""
        rates = -slope / self._affine[1], -slope * s
        return [rate for rate, move in zip(rates, self, strict=True) if move is not None]

    def grid(self, u: Array) -> Array:
        """Aligned positions that are as dense as those of the runs together."""
        if not self.moves:
            return u
        coarse = self.aligned(u[geometry.evenly(len(u), 64)])
        knots = np.quantile(coarse, np.linspace(0, 1, 33))
        knots = (knots + np.linspace(knots[0], knots[-1], len(knots))) / 2  # the ends have few runs
        return np.interp(np.linspace(0, 32, int(FINENESS * len(u)) + 4), np.arange(33), knots)

    def applied(self, curves: Interpolant, grid: Array) -> Array:
        return curves(self.own(grid)) if self.moves else curves.Y


def _by_least_squares(curves: Interpolant, shift: Array | None, stretch: Array) -> Alignment:
    """Move each curve towards the mean of them all, whatever its level and size, by Gauss-Newton steps."""
    for _ in range(STEPS):
        now = Alignment(shift, stretch)
        first, last = np.median(now.aligned(np.array([0.0, 1.0])), axis=0)
        s = np.linspace(first, last, min(len(curves.u), 100))
        inside, aligned = np.abs(now.own(s) - 0.5) <= 0.5, curves(now.own(s))
        mean = (aligned * inside).sum(0) / inside.sum(0).clip(1)
        mean = (mean - mean.mean()) / (mean.std() or 1)
        slope = np.gradient(mean, s)
        F = np.c_[np.ones(len(s)), mean, slope * s, slope * (shift is not None)]
        normal = (inside @ (F[:, :, None] * F[:, None]).reshape(len(s), -1)).reshape(-1, 4, 4)
        terms = np.linalg.solve(normal + 1e-9 * np.eye(4), ((aligned * inside) @ F)[..., None])[..., 0]
        moves = terms[:, 2:] / np.where(terms[:, 1:2], terms[:, 1:2], np.inf)
        growth, by = np.clip(moves, -MAX_MOVES, MAX_MOVES).T
        if shift is not None:
            shift = shift - by * np.exp(stretch)
        stretch = stretch - growth
    return Alignment(shift, stretch)


def candidates(u: Array, Y: Array) -> Iterator[Alignment]:
    """Yield ways to align the curves: by the centre and the spread of each one's squared slope, or none."""
    yield Alignment()
    rises = np.diff(Y) / (np.ptp(Y) or 1)
    weights, middles = rises**2 / np.diff(u), (u[1:] + u[:-1]) / 2
    if len(u) < 8 or not weights.any(1).all():
        return
    weights /= weights.sum(1, keepdims=True)
    centres = weights @ middles
    spreads = np.log(np.vecdot(weights, (middles - centres[:, None]) ** 2 + np.diff(u) ** 2 / 12)) / 2
    yield Alignment(shift=centres)
    curves = Interpolant(u, Y / np.ptp(Y))
    for shift, logs in ((None, np.log(centres)), (centres, spreads)):
        yield Alignment(shift, logs - logs.mean())
        yield _by_least_squares(curves, shift, logs - logs.mean())
