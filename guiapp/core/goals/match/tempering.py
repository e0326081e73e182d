"""Sequential Monte Carlo: particles go from a prior to a posterior as the likelihood's power rises to 1.

They are weighted, resampled and moved at each stage (Del Moral, Doucet and Jasra 2006), so every solution
keeps its share.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from guiapp.core import progress
from guiapp.core.checks import Array, Index
from guiapp.core.interruption import checkpoint

KEPT = 0.5  # the effective share of the particles after each reweighting
MAX_STAGES = 60  # each about halves the posterior's volume
MOVES = 2.0  # per particle and stage, on average, after which they count as mixed
MAX_STAND_IN_ERROR = 4.0  # in the log likelihood; lenient, as the moves are so long that few need be accepted
KNOTS = (-1.3, 0.0, 1.3)  # of the regression in `_stand_in`, in standard deviations of the particles
MAX_PEAKS = 3
LAG = 8.0  # in the log likelihood: so large a gap shows a peak on a plateau
LEAPS = np.geomspace(1, 1e-3, 7)  # standard deviations of a leap's distance from a peak
LEAPING = 0.3  # of the particles, at once
MAX_LEAPS = 30  # in a stage


class Target(Protocol):
    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """(size, d) particles from the prior."""

    def log_prior(self, V: Array) -> Array:
        """Return each particle's log prior, which is minus infinity outside the prior. It must be quick."""

    def terms(self, V: Array) -> Array:
        """For each particle, its standardised residuals and last the log of its normalising factor."""


def log_likelihood(terms: Array) -> Array:
    return -(terms[:, :-1] ** 2).sum(1) / 2 - terms[:, -1]


class Effort(NamedTuple):
    particles: int  # at each stage but the last
    samples: int  # particles at the last stage
    sweeps: int  # at most, in a stage
    steps: int  # under the regression of `_stand_in`, in one sweep


class Particles(NamedTuple):
    V: Array
    terms: Array

    def taken(self, rows: Index) -> "Particles":
        return Particles(self.V[rows], self.terms[rows])


def _proposals(V: Array, population: Array, rng: np.random.Generator) -> Array:
    """Propose moves by a multiple of the difference of two particles (ter Braak 2006).

    A tenth of the moves use the whole difference, which lets a particle jump between separate solutions.
    """
    n, d = V.shape
    a, b = rng.integers(len(population), size=(2, n))
    usual = 2.38 / math.sqrt(2 * d)
    kinds = rng.choice(3, n, p=[0.1, 0.5, 0.4])
    scales = np.choose(kinds, [1.0, usual, usual * 10 ** rng.uniform(-2.5, 0, n)])
    blur = 1e-3 * rng.normal(0, population.std(0), (n, d))
    return V + scales[:, None] * (population[a] - population[b] + blur)


def _stand_in(particles: Particles, power: float) -> Callable[[Array], Array] | None:
    """Return a cheap approximation of `power` times the log likelihood, or `None` if it would be too poor.

    It is a regression of the particles' terms, quadratic in each unknown. Products of unknowns and
    multiquadrics at `KNOTS` are added, if that leaves two particles for each coefficient.
    """
    V, rows = np.unique(particles.V, axis=0, return_index=True)
    (n, d), terms = V.shape, particles.terms[rows]
    centre, scale = V.mean(0), V.std(0) + 1e-12
    if (spare := n // 2 - 1 - 2 * d) < 0:
        return None
    first, second = np.triu_indices(d if math.comb(d, 2) <= spare else 0, 1)
    knots = KNOTS if len(KNOTS) * d <= spare - len(first) else ()

    def basis(V: Array) -> Array:
        Z = (V - centre) / scale
        bends = (np.sqrt(0.3 + (Z - knot) ** 2) for knot in knots)  # multiquadrics
        return np.column_stack([np.ones(len(Z)), Z, Z * Z, Z[:, first] * Z[:, second], *bends])

    F = basis(V)
    coefficients = np.linalg.lstsq(F, terms, rcond=1e-6)[0]
    if power * np.std(log_likelihood(F @ coefficients) - log_likelihood(terms)) > MAX_STAND_IN_ERROR:
        return None
    return lambda V: power * log_likelihood(basis(V) @ coefficients)


def _sweep(
    target: Target,
    particles: Particles,
    power: float,
    stand_in: Callable[[Array], Array] | None,
    length: int,
    rng: np.random.Generator,
) -> tuple[Particles, float]:
    """One Metropolis move of each particle, and how many moves that is worth on average.

    A move is `length` cheap steps under the stand-in, or else one step under the prior. The true likelihood
    then accepts or refuses it as a whole, so the posterior stays exact (Liu 2001, surrogate transitions).
    The more unknowns there are, the more steps a random walk needs to forget where it began.
    """
    (n, d), cheap = particles.V.shape, stand_in or (lambda V: np.zeros(len(V)))
    V, steps = particles.V.copy(), np.zeros(n)
    here = target.log_prior(V) + cheap(V)
    for _ in range(length if stand_in else 1):
        trial = _proposals(V, particles.V, rng)
        there = target.log_prior(trial) + cheap(trial)
        taken = there - here > -rng.exponential(size=n)
        V[taken], here[taken], steps[taken] = trial[taken], there[taken], steps[taken] + 1
    terms = particles.terms.copy()
    if steps.any():
        terms[steps > 0] = target.terms(V[steps > 0])
    gain = power * (log_likelihood(terms) - log_likelihood(particles.terms)) - cheap(V) + cheap(particles.V)
    taken = (gain > -rng.exponential(size=n))[:, None]
    moved = Particles(np.where(taken, V, particles.V), np.where(taken, terms, particles.terms))
    return moved, float(np.mean(np.minimum(steps / max(1, d / 2), 2 * MOVES) * taken[:, 0]))


class Peaks(NamedTuple):
    hints: Array
    axes: Array  # orthonormal rows that span the prior, which for a mixture is flat

    @classmethod
    def of(cls, hints: Array, drawn: Array) -> "Peaks":
        _, sizes, axes = np.linalg.svd(drawn - drawn.mean(0), full_matrices=False)
        return cls(hints, axes[sizes > 1e-4 * sizes[0]])


def _leap(
    target: Target, particles: Particles, power: float, known: Peaks, rng: np.random.Generator
) -> tuple[Particles, bool]:
    """Offer some particles a place near a peak, by an independence Metropolis move; and say if more are due.

    The peaks are the likeliest hints and particle. A particle that lags far behind the rest always gets an
    offer.
    """
    V, terms, axes = particles.V.copy(), particles.terms.copy(), known.axes
    before = power * log_likelihood(terms)
    peaks, lagging = np.r_[known.hints, V[[before.argmax()]]], np.median(before) - LAG - len(axes)

    def log_chance(terms: Array) -> Array:
        return np.where(power * log_likelihood(terms) < lagging, 0, math.log(LEAPING))

    def log_ratio(V: Array, terms: Array) -> Array:
        """Of the flow away from each place to the density of the offers there."""
        squares = cdist(V @ axes.T, peaks @ axes.T, "sqeuclidean")[..., None]
        offered = -squares / (2 * LEAPS**2) - len(axes) * np.log(LEAPS)
        flow = power * log_likelihood(terms) + target.log_prior(V) + log_chance(terms)
        return flow - logsumexp(offered, axis=(1, 2))

    steps = rng.normal(0, rng.choice(LEAPS, (len(V), 1)), (len(V), len(axes)))
    trial = rng.choice(peaks, len(V)) + steps @ axes
    is_offered = log_chance(terms) > -rng.exponential(size=len(V))
    if len(rows := np.flatnonzero(is_offered & (target.log_prior(trial) > -np.inf))):
        there = Particles(trial[rows], target.terms(trial[rows]))
        taken = log_ratio(*there) - log_ratio(*particles.taken(rows)) > -rng.exponential(size=len(rows))
        V[rows[taken]], terms[rows[taken]] = there.V[taken], there.terms[taken]
    after = power * log_likelihood(terms)
    return Particles(V, terms), bool(np.abs(after - before).max() > LAG or after.min() < lagging)


def _rise(values: Array, most: float) -> float:
    """Return the rise in the power, up to `most`, that leaves an effective share `KEPT` of the particles."""

    def spare(log_rise: float) -> float:
        weights = np.exp(math.exp(log_rise) * (values - values.max()))
        return float(weights.sum() ** 2 / (weights @ weights) - KEPT * len(values))

    return most if spare(math.log(most)) >= 0 else math.exp(brentq(spare, -200, math.log(most), xtol=0.01))


def sample(target: Target, effort: Effort, rng: np.random.Generator, hints: Array | None = None) -> Particles:
    """`hints` are places where the likelihood may have a peak that is too narrow for the particles to find.

    The power rises no faster than the highest of them allows, and the particles can leap there.
    """
    V = target.draw(effort.particles, rng)
    places = V[:1] if hints is None else np.r_[V[:1], hints[target.log_prior(hints) > -np.inf]]
    heights = log_likelihood(target.terms(places))
    peaks = Peaks.of(places[np.argsort(-heights)[:MAX_PEAKS]], V)
    particles, power, first = Particles(V, target.terms(V)), 0.0, 0.0
    for stage in range(MAX_STAGES):
        values = log_likelihood(particles.terms)
        rise = _rise(np.r_[values, heights.max()], 1 - power) if stage < MAX_STAGES - 1 else 1 - power
        power, first, last = power + rise, first or rise, rise == 1 - power
        stand_in = _stand_in(particles, power)
        size = effort.samples if last else effort.particles
        sums = np.exp(rise * (values - values.max())).cumsum()
        particles = particles.taken(np.searchsorted(sums, (np.arange(size) + rng.random()) / size * sums[-1]))
        moves = 0.0
        for _ in range(2 * effort.sweeps if last else effort.sweeps):
            checkpoint()
            particles, worth = _sweep(target, particles, power, stand_in, effort.steps, rng)
            if worth <= 1 / max(2, V.shape[1]):  # plain steps do as well
                stand_in = None
            if (moves := moves + worth) >= (2 * MOVES if last else MOVES):
                break
        for _ in range(MAX_LEAPS):
            particles, more_are_due = _leap(target, particles, power, peaks, rng)
            if not more_are_due:
                break
        if last:
            break
        progress.report(0.7 * (1 - math.log(power) / math.log(first)))
    return particles.taken(rng.permutation(len(particles.V)))
