"""Gradients that do not belong to their outputs: with the wrong sign, in other units, or in another order."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.transforms import Transform
from guiapp.core.kernels import Matern
from guiapp.core.models.comparison import relative_error
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.models.kriging import Kriging
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

MAX_ROWS = 400  # outputs and derivatives; the check makes a few fits
MIN_FACTOR = 1.5  # by which a gradient must be off, since slopes estimated from the outputs alone are rough
MIN_COSINE = 0.7  # between a gradient and those slopes, for it to be a multiple of them
EVIDENCE = 6.0  # in log likelihood, that a correction must gain
HARM = 3.0  # gradients are reported if they multiply the error of a fit to the outputs alone by this


def _slopes(model: Kriging, X: Array) -> Array:
    """Return the (n, d) derivatives of the model's mean at X, by central differences."""
    steps = np.diag(1e-4 * geometry.widths(geometry.extent(X)))
    return np.column_stack([(model.mean(X + h) - model.mean(X - h)) / (2 * h.sum()) for h in steps])


def _corrections(given: Array, expected: Array) -> Iterator[Array]:
    """Yield guesses of the (d,) factors by which the gradients are too large, the simplest first."""
    sizes = np.linalg.norm(given, axis=0), np.linalg.norm(expected, axis=0)
    cosines = (given * expected).sum(0) / np.maximum(sizes[0] * sizes[1], 1e-300)
    known, signs = sizes[1] > 0.01 * sizes[1].max(), np.where(cosines < -MIN_COSINE, -1.0, 1.0)
    ratios = np.clip(np.divide(*sizes, out=np.ones(len(signs)), where=known & (sizes[0] > 0)), 1e-30, 1e30)
    off = np.maximum(ratios, 1 / ratios)
    yield -np.ones(len(signs))
    yield signs
    yield np.full(len(signs), np.average(ratios, weights=sizes[1] + 1e-300))
    alike = np.abs(cosines) > MIN_COSINE
    yield signs * np.where((ratios > 10) | ((off > 10) & alike), ratios, 1.0)
    yield signs * np.where((off > MIN_FACTOR) & alike, ratios, 1.0)


def _fault(space: Space, factors: Array) -> str:
    def what(factor: float) -> str:
        rounded = float(f"{factor:.2g}")
        return "has the wrong sign" if factor == -1 else f"is about {rounded:g} times their slope"

    if not np.ptp(factors):
        return f"it {what(factors[0])}"
    wrong = np.flatnonzero(factors != 1)[:5].tolist()
    return ", and ".join(f"along {space.label(j)} it {what(factors[j])}" for j in wrong)


def wrong_gradients(runs: Runs, space: Space, transform: Transform) -> str:
    """Return a warning if the gradients contradict the outputs, and else "". The runs must be encoded."""
    if runs.gradients is None or len(np.unique(runs.X, axis=0)) < len(space) + 3 or not np.ptp(runs.y):
        return ""

    def fitted(runs: Runs) -> Kriging:
        problem = FitProblem.pooled(runs, space, "constant", transform).subset(MAX_ROWS)
        return problem.fit(Parameters(Matern(), 0.0, None), None)

    alone, given = fitted(Runs(runs.X, runs.y, runs.noise)), fitted(runs)
    fault, best, G = "", given.log_likelihood, runs.gradient_noise
    units = geometry.widths(geometry.extent(runs.X))
    for factors in _corrections(runs.gradients * units, _slopes(alone, runs.X) * units):
        if (factors < 0).any() or np.abs(np.log(factors)).max() > np.log(MIN_FACTOR):
            noise = G / factors**2 if isinstance(G, np.ndarray) else G
            mended = fitted(replace(runs, gradients=runs.gradients / factors, gradient_noise=noise))
            value = mended.log_likelihood - len(given.sites.X) * np.log(np.abs(factors)).sum()
            # A kernel that does not suit the function can gain a little from any change.
            is_likelier = value > best + mended.sites.rows / 2
            helps = is_likelier or relative_error(mended, space) < relative_error(given, space) / 1.5
            if helps and value > best + EVIDENCE:
                fault, best = _fault(space, factors), value
    if fault:
        return (
            f"The gradient contradicts the outputs: {fault}. Check its sign and its units, or leave it out; "
            "more runs will not help."
        )
    comparable = len(given.sites.X) == len(alone.sites.X) >= 4 * len(space)
    if comparable and relative_error(given, space) > HARM * relative_error(alone, space):
        return (
            "The gradients contradict the outputs, which alone give a much better model. Check their order, "
            "sign and units, state their noise, or leave them out; more runs will not help."
        )
    return ""
