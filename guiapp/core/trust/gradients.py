"""Gradients that do not belong to their outputs: with the wrong sign, in other units, or in another order."""

from dataclasses import replace

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.transforms import Transform
from guiapp.core.kernels import Matern
from guiapp.core.models.contenders import relative_error
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.models.kriging import Kriging
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

MAX_ROWS = 400  # outputs and derivatives; the check makes three fits
MIN_FACTOR = 1.5  # by which a gradient must be off, for slopes from the outputs alone are rough
MIN_COSINE = 0.7  # between a gradient and those slopes, for it to be a multiple of them
EVIDENCE = 8.0  # in log likelihood, that a correction must gain
HARM = 3.0  # times the error of the outputs alone, at which gradients are wrong in some other way


def _slopes(model: Kriging, X: Array) -> Array:
    """The (n, d) derivatives of its prediction."""
    steps = np.diag(1e-4 * geometry.widths(geometry.extent(X)))
    return np.column_stack([(model.mean(X + h) - model.mean(X - h)) / (2 * h.sum()) for h in steps])


def _factors(given: Array, expected: Array) -> Array:
    """For each input, how many times too large its gradient is; 1 if it is about right, or no multiple."""
    given, expected = given.T, expected.T
    sizes = np.linalg.norm(given, axis=1), np.linalg.norm(expected, axis=1)
    cosines = (given * expected).sum(1) / np.maximum(sizes[0] * sizes[1], 1e-300)
    ratios = sizes[0] / np.maximum(sizes[1], 1e-300)
    ratios = np.where((ratios > MIN_FACTOR) | (ratios < 1 / MIN_FACTOR), ratios, 1.0)
    return np.where(np.abs(cosines) > MIN_COSINE, np.sign(cosines) * ratios, 1.0)


def wrong_gradients(runs: Runs, space: Space, transform: Transform) -> str:
    """A sentence that names the fault, or nothing. The runs are encoded."""
    if runs.gradients is None or len(np.unique(runs.X, axis=0)) < len(space) + 3 or not np.ptp(runs.y):
        return ""

    def fitted(runs: Runs, most: int = MAX_ROWS) -> Kriging:
        problem = FitProblem.pooled(runs, space, "constant", transform).subset(most)
        return problem.fit(Parameters(Matern(), 0.0, None), None)

    alone, given = fitted(Runs(runs.X, runs.y, runs.noise)), fitted(runs)
    factors = _factors(runs.gradients, _slopes(alone, runs.X))
    if len(wrong := np.flatnonzero(factors != 1)):
        G = runs.gradient_noise
        G = G / factors**2 if isinstance(G, np.ndarray) else G
        mended = fitted(replace(runs, gradients=runs.gradients / factors, gradient_noise=G))
        jacobian = len(given.sites.X) * np.log(np.abs(factors)).sum()
        if mended.log_likelihood - jacobian > given.log_likelihood + EVIDENCE:
            faults = [
                f"along {space.label(int(j))} it "
                + (
                    "has the wrong sign"
                    if factors[j] == -1
                    else f"is about {factors[j]:.2g} times their slope"
                )
                for j in wrong[:5]
            ]
            return (
                f"The gradient contradicts the outputs: {', and '.join(faults)}. Check its sign and its "
                "units, or leave it out; more runs will not help."
            )
    if len(given.sites.X) == len(alone.sites.X) and relative_error(given) > HARM * relative_error(alone):
        return (
            "The gradients contradict the outputs, which alone give a much better model. Check their order, "
            "sign and units, state their noise, or leave them out; more runs will not help."
        )
    return ""
