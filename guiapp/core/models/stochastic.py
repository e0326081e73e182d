"""Runs with noise: a transform of their mean, and a surface for noise that nobody stated.

The mean of log y is not the log of the mean of y. So for noisy runs a transform is a link, as in a
generalised linear model: the process is the transform of the mean. The runs are linearised about a first
fit, and then fitted again (Breslow and Clayton 1993). That holds for noise of any shape, and for zeros.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from guiapp.core.gp import noise
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.pooling import EVEN, Replicates
from guiapp.core.gp.transforms import IDENTITY, SignedLog, Transform, logarithms
from guiapp.core.kernels import Matern
from guiapp.core.models.fit_problem import FitProblem, ModelSpec, smoother
from guiapp.core.models.kriging import Kriging

ROUNDS = 2  # of fitting the mean and then the noise
MAX_SITES = 400  # on which the rounds are made. One last round takes up to `MAX_LAST`.
MAX_LAST = 1500
# A link also makes the noise grow with the mean, so it pays this much log likelihood. A scale is kept if it
# is then `NEAR` the best.
LINK_COST, NEAR = 2.0, 7.0
KNEES = 2  # the largest of the signed logs. A smaller knee would lie within the noise.


def _squares(model: Kriging) -> noise.Squares:
    """What each site says of the noise: its replicates' scatter, and the residual of their mean.

    That residual counts by the share of a degree of freedom that the fit has left it.
    """
    sites, replicates = model.sites, model.sites.replicates
    assert replicates is not None
    errors = model.conditional.extra + model.conditional.factor.jitter
    spare = np.clip(errors * model.conditional.left_out()[0], 1e-6, 1)
    stretch = model.transform.stretch(sites.around(model.transform))
    means = np.round(sites.outputs(model.transform) / np.ptp(model.y), 9) * np.ptp(model.y)  # zeros stay so
    within = noise.without_silence(replicates.squares, replicates.counts, means) / stretch**2
    sums = within + replicates.counts * (errors * model.alpha) ** 2
    return noise.Squares(sites.X, sums, replicates.counts - 1 + spare)


class Iterate(NamedTuple):
    """The latest fit on one scale, and the noise's variance there, relative to its typical size."""

    model: Kriging
    loudness: noise.Surface = EVEN
    optimism: float = 0.0

    @classmethod
    def of(cls, model: Kriging) -> "Iterate":
        if model.sites.replicates is None or not (squares := _squares(model)).sums.any():
            return cls(model)
        surface, optimism = noise.smoothed(squares, smoother)
        if not isinstance(surface, noise.Smoothed):
            return cls(model)
        level = float(np.exp(-surface.logs.mean(squares.X).mean()))
        return cls(model, replace(surface, level=level), optimism)


def linked(plain: FitProblem, transform: Transform, iterate: Iterate | None = None) -> FitProblem:
    """Return the untransformed problem on this scale, linearised about the iterate or else the runs."""
    sites, means = plain.sites, plain.sites.output.means
    if sites.replicates is not None and iterate is not None:
        replicates = sites.replicates._replace(loudness=iterate.loudness, optimism=iterate.optimism)
        sites = replace(sites, replicates=replicates)
    if transform != IDENTITY:
        about = means if iterate is None else iterate.model.mean(sites.X)
        sites = sites.linearised(transform, about if transform.takes(about) else means)
    return replace(plain, sites=sites, transform=transform)


def unexplained(problem: FitProblem) -> FitProblem:
    """Return the problem untransformed, with all its noise left for the fit to learn."""
    plain = FitProblem.pooled(problem.runs, problem.space, problem.trend, IDENTITY, learns=True)
    single = Replicates(np.ones(len(plain.sites.X)), np.zeros(len(plain.sites.X)))
    return replace(plain, sites=replace(plain.sites, replicates=plain.sites.replicates or single))


def first_fit(
    plain: FitProblem, transform: Transform, given: Parameters, rng: np.random.Generator | None = None
) -> Kriging:
    return linked(plain.subset(MAX_SITES), transform).fit(given, rng)


def settled(plain: FitProblem, model: Kriging, given: Parameters) -> FitProblem:
    """Fit the noise and the mean in turn, from a `first_fit`, and return the problem of all the runs."""
    part, transform = plain.subset(MAX_SITES), model.transform
    if transform == IDENTITY and plain.sites.replicates is None:
        return plain
    for _ in range(ROUNDS):
        model = linked(part, transform, Iterate.of(model)).fit(given, None, model.parameters)
    if part is not plain:
        return resumed(plain, model, given)
    return linked(plain, transform, Iterate.of(model))


def resumed(plain: FitProblem, last: Kriging, given: Parameters) -> FitProblem:
    """Make one round, with the parameters of a model of other runs."""
    replicates = last.sites.replicates
    iterate = Iterate(last) if replicates is None else Iterate(last, replicates.loudness)
    model = linked(plain.subset(MAX_LAST), last.transform, iterate).conditioned(last, given)
    return linked(plain, last.transform, Iterate.of(model))


def log_likelihood(model: Kriging) -> float:
    """That of the sites' means and, if the fit has learnt the noise, of the replicates around them."""
    if (replicates := model.sites.replicates) is None:
        return model.log_likelihood
    counts, squares, loudness, optimism = replicates
    sd = np.sqrt(model.nugget * model.variance * loudness(model.sites.X))
    sd *= model.transform.stretch(model.sites.around(model.transform))
    scatter = float(np.sum((counts - 1) * np.log(sd) + (np.sqrt(squares) / sd) ** 2 / 2))
    return model.log_likelihood - optimism - scatter


def problems(plain: FitProblem, spec: ModelSpec, given: Parameters) -> dict[Transform, FitProblem]:
    """Return the problem on each likely scale, of the output's own, its log and a signed log."""
    scales, signed = [spec.transform or IDENTITY], []
    if spec.transform is None and given.variance is None:
        logs = logarithms(plain.sites.output.means)
        scales += [each for each in logs if not isinstance(each, SignedLog)]
        signed = [each for each in logs if isinstance(each, SignedLog)][-KNEES:]
    firsts = [first_fit(plain, scale, given) for scale in scales]
    firsts += sorted((first_fit(plain, scale, given) for scale in signed), key=log_likelihood)[-1:]
    found = {model.transform: settled(plain, model, given) for model in firsts}
    if len(found) == 1:
        return found
    scores = {}
    for first in firsts:
        model = found[first.transform].subset(MAX_SITES).fit(given, None, first.parameters)
        scores[model.transform] = log_likelihood(model) - LINK_COST * (model.transform != IDENTITY)
    return {scale: found[scale] for scale, score in scores.items() if score > max(scores.values()) - NEAR}


def gain_by_varying(problem: FitProblem) -> float:
    """The log likelihood that noise gains if it may vary over the inputs."""
    given, plain = Parameters(Matern(), None, None), unexplained(problem)
    even = first_fit(plain, problem.transform, given)
    varying = settled(plain, even, given).fit(given, None, even.parameters)
    return log_likelihood(varying) - log_likelihood(even)
