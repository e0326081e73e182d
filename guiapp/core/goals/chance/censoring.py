"""Emulate an output near a limit at which many runs lie exactly, as at a floor or a cap.

An emulator ripples around such a plateau, and so puts half of it on the wrong side. Instead its runs count
as censored: each says only that a smooth, latent output lies at the plateau or beyond. Expectation
propagation turns each such bound into a noisy run (Rasmussen and Williams 2006, section 3.6).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import erfcx, log_ndtr

from guiapp.core.checks import Array, Index
from guiapp.core.criteria.improvement import standard_scores
from guiapp.core.goals.figures import Figure
from guiapp.core.goals.limits import Limit
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs, first_at_sites
from guiapp.core.gp.transforms import IDENTITY
from guiapp.core.kernels import Matern
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.models.kriging import Kriging
from guiapp.core.models.model import Model
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

MIN_TIED = 3  # sites that make a plateau. Two do if it lies exactly at the limit.
MAX_SITES = 200  # on the plateau, and as many off it, because the latent model is fitted many times
FITS, SWEEPS = 3, 4  # estimates of the parameters, and updates of the noisy runs after each
# Length scales to try, as shares of the ranges. Bounds alone hardly tell them apart, and a short one explains
# anything, so each must beat the one before by `EVIDENCE` in log likelihood, as must each free parameter.
LENGTHS, EVIDENCE = (4.0, 1.0, 0.25, 0.06), 1.0
DEPTH = 3.0  # a first guess of how far beyond its bound a run lies, in ranges of the output
DAMPING = 0.5  # all runs are updated at once, and with full steps neighbours would overshoot together
VAGUE = 1e4  # the noise variance of a bound that tells nothing, in units of its prediction's variance


class Boundary(NamedTuple):
    """What tells where a limit holds: the `emulator` lies on the right side of this `limit`."""

    emulator: Emulator
    limit: Limit  # its value is infinite if no run shows that the output can cross it
    plateaus: tuple[tuple[float, float], ...] = ()  # their values, and the sides that are censored

    @property
    def unseen(self) -> bool:
        return bool(np.isinf(self.limit.value))

    def flattened(self, y: Array, encoded: Array, runs: Array) -> Array:
        """Return the predictions y at these points, without ripples on a floor or cap of the `runs`."""
        for value, side in self.plateaus:
            if not (side * (runs - value) > 0).any():
                beyond = side * (np.array([y, self.emulator.mean(encoded)]) - value) > 0
                y = np.where(beyond.any(0), value, y)
        return y


class Propagated(NamedTuple):
    kriging: Kriging
    natural: Array  # (2, n) the noisy runs' precisions, and those times the runs' offsets from their bounds
    evidence: float  # the log likelihood of the bounds and the exact runs


@dataclass(frozen=True, eq=False)
class Censored:
    """Runs of which the first are only bounds. Each has a side: 1 for a lower bound, -1 for an upper one."""

    space: Space
    X: Array
    y: Array
    sides: Array

    def _problem(self, natural: Array) -> FitProblem:
        (precisions, pulls), rest = natural, np.zeros(len(self.y) - len(self.sides))
        runs = Runs(self.X, self.y + np.r_[pulls / precisions, rest], np.r_[1 / precisions, rest])
        return FitProblem.pooled(runs, self.space, "constant", IDENTITY)

    def _updated(self, kriging: Kriging, natural: Array) -> Propagated:
        """Move each noisy run towards the one that acts on the other runs' prediction as its bound does."""
        n, cavity = len(self.sides), kriging.left_out
        sd = np.sqrt(cavity.sd[:n] ** 2 + kriging.variance * max(kriging.nugget, 1e-14))
        z = standard_scores(self.sides * (cavity.mean[:n] - self.y[:n]), sd).clip(-30, 30)
        hazard = (2 / np.pi) ** 0.5 / erfcx(-z / 2**0.5)
        shrinkage = hazard * (hazard + z)  # of the variance, by the truncation
        precisions = np.maximum(shrinkage / (1 - shrinkage), 1 / VAGUE) / sd**2
        wanted = np.array([precisions, precisions * self.sides * sd * (z + 1 / (hazard + z))])
        spread, misses = sd**2 + 1 / natural[0], kriging.y[:n] - cavity.mean[:n]
        scaling = log_ndtr(z) + (np.log(2 * np.pi * spread) + misses**2 / spread) / 2
        natural = natural + DAMPING * (wanted - natural)
        return Propagated(kriging, natural, kriging.log_likelihood + float(scaling.sum()))

    def propagated(self, given: Parameters, start: Propagated | None = None) -> Propagated:
        """Estimate the unknowns among the parameters and the noisy runs in turn."""
        depth = DEPTH * float(np.ptp(self.y))
        natural = start.natural if start else np.array([self.sides**2, self.sides * depth]) / depth**2
        known = start.kriging.parameters if start else None
        for _ in range(FITS):
            known = self._problem(natural).fit(given, None, known).parameters
            for _ in range(SWEEPS):
                found = self._updated(self._problem(natural).fit(known, None), natural)
                natural = found.natural
        return found

    def fitted(self) -> Kriging:
        widths, best = geometry.widths(self.space.box), None
        for length in LENGTHS:
            found = self.propagated(Parameters(Matern(length * widths, product=False), 0.0, None))
            if best is not None and found.evidence < best.evidence + EVIDENCE:
                break
            best = found
        assert best is not None
        if len(self.y) - len(self.sides) > 2 * (d := len(self.space)) + 2:  # enough for all parameters
            free = Parameters(Matern(product=False), None, None)
            if (found := self.propagated(free, best)).evidence > best.evidence + d * EVIDENCE:
                best = found
        sites = best.kriging.sites  # their noise stands for the bounds, and a new run has none of it
        return replace(best.kriging, sites=replace(sites, output=sites.output._replace(of_one_run=None)))


def _nearest(U: Array, rows: Index, others: Index) -> Index:
    """Return at most `MAX_SITES` of the rows of U: those nearest to the `others`."""
    return rows[KDTree(U[others]).query(U[rows])[0].argsort(kind="stable")[:MAX_SITES]]


def latent(space: Space, X: Array, y: Array, sides: Array) -> Kriging:
    """Fit a model to the sites' outputs y, of which those with a side other than 0 are only bounds."""
    censored, exact = np.flatnonzero(sides), np.flatnonzero(sides == 0)
    U = geometry.to_unit(X, space.box)
    censored, exact = _nearest(U, censored, exact), _nearest(U, exact, censored)
    rows = np.r_[censored, exact]
    return Censored(space, X[rows], y[rows], sides[censored]).fitted()


def _between_steps(limit: Limit, y: Array, across: float) -> Limit:
    """If the output moves in steps, move a limit from its step halfway to the next on the side `across`."""
    beyond = across * (y - limit.value)
    steps, counts = np.unique(beyond[beyond > 0], return_counts=True)
    if len(steps) and counts[0] > 1:
        return limit._replace(value=limit.value + across * steps[0] / 2)
    return limit if (y % 1).any() else limit._replace(value=limit.value + across / 2)


def boundary(model: Model, limit: Limit) -> Boundary:
    emulator = model.emulator
    if model.is_random is not False and isinstance(limit.output, Figure):
        return Boundary(emulator, limit)
    first = first_at_sites(model.runs.X, model.y)
    y, given = model.y if model.is_random else model.y[first], limit.value
    held, tied = limit.holds(y), y == given
    if not np.ptp(y) or (tied.sum() > 1 and (held.all() or not held.any())):
        return Boundary(emulator, limit._replace(value=limit.sign * (np.inf if held[0] else -np.inf)))
    away = limit.sign * np.where(held, -1.0, 1.0)  # the direction from the limit to each run
    if tied.sum() > 1:
        limit = _between_steps(limit, y, -away[tied][0])
    if model.is_random:  # runs at a floor are a part of its noise
        return Boundary(emulator, limit)
    censored = tied & (tied.sum() > 1) & (limit.value == given)
    for end, outwards in ((y.min(), -1), (y.max(), 1)):
        plateau = (y == end) & (away == outwards)
        if plateau.sum() >= MIN_TIED:
            p = emulator.left_out
            ripple = (np.abs(p.mean - model.y) + 2 * p.run_sd)[first][plateau].max()
            censored |= plateau & (ripple > abs(limit.value - end))
    if censored.all() or not censored.any():
        return Boundary(emulator, limit)
    plateaus = tuple(set(zip(y[censored].tolist(), away[censored].tolist(), strict=True)))
    return Boundary(latent(model.space, model.runs.X[first], y, away * censored), limit, plateaus)
