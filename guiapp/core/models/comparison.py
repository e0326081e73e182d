"""The default fit's comparison of kernels: which to fit, on which scale, and with what weight.

A scale here is a transform of the output, such as its logarithm.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import softmax

from guiapp.core import progress
from guiapp.core.checks import Array
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.transforms import SignedLog, Transform
from guiapp.core.kernels import Matern
from guiapp.core.kernels.algebra import Scaled, Sum
from guiapp.core.models import contenders, jumps, stochastic
from guiapp.core.models.contenders import BY_LABEL, GAUSSIAN, MATERN, TURNED, Contender
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.models.kriging import Kriging
from guiapp.core.space.space import Space

# A weight is the likelihood per row to the first of these powers, over the error to the second. So a model
# that is twice as good gets most of the weight, but not all.
POWERS = 3.5, 1.5
PROBES = 256  # points of the space over which a model's standard deviation is averaged
RESOLUTION = 0.1  # of the outputs' standard deviation; `scored` treats smaller outputs as zero
KNEE_COST = 1.0  # taken off a signed log's score, because its knee was chosen to suit the runs
MAX_MEMBERS, MIN_WEIGHT = 5, 0.03  # each member slows every prediction, and a lighter one hardly moves it
FAR = 3.0  # a scale is given up if its score is this far behind
# The log likelihood that a nugget must gain to cause a warning, and to be used. Outputs that are rough but
# exact can reach the first.
NOISE_HINT, NOISE_EVIDENCE = 2.5, 6.0
MIN_NOISE = 3e-4  # of the output's range; a smaller nugget only stands in for the weakest inputs
USUAL_FITS = 13  # the typical number of fits in a comparison, for reporting progress
# The log likelihood that a jump must gain per run. Knowing a run's side is one bit, so on pure noise it gains
# at most log 2.
JUMP_EVIDENCE = math.log(2)


class Scored(NamedTuple):
    model: Kriging
    score: float  # the log of its weight in the ensemble, up to a constant


def _root_mean_square(shares: Array) -> float:
    return float(np.sqrt(np.mean(np.clip(shares, -1e9, 1e9) ** 2))) + 1e-15


def relative_error(model: Emulator, space: Space) -> float:
    """The root mean squared error of leave-one-out at the real level, as a share of the output's range."""
    real = space.has_real_level(model.X)
    return _root_mean_square((model.left_out.mean - model.y)[real | ~real.any()] / np.ptp(model.y))


def scored(model: Kriging, space: Space) -> Scored:
    """Combine three estimates of the typical error, because none is safe alone.

    They are the likelihood per row, the leave-one-out error, and the model's own standard deviation over the
    space. Only the last detects uncertainty between the lines of a grid, or a log model that blows up where
    there are no runs.
    """
    sites, span = model.sites, np.ptp(model.y)
    fit = stochastic.log_likelihood(model) - BY_LABEL[model.label].optimism * len(space)
    if model.transform.name == "log":  # no credit for the digits of outputs that are as good as zero
        stretch = model.transform.stretch(sites.around(model.transform))
        resolved = np.hypot(stretch, RESOLUTION * span * np.std(model.y / span))
        fit += (1 + len(sites.gradients)) * float(np.sum(np.log(stretch) - np.log(resolved)))
    stated = _root_mean_square(model.at(space.encode(space.even_points(PROBES))).prediction.run_sd / span)
    value = np.dot(POWERS, [fit / sites.rows, -np.log(np.hypot(relative_error(model, space), stated))])
    value -= 100 * bool(model.miss)  # its jitter has become a nugget that nobody asked for
    return Scored(model, float(value) - KNEE_COST * isinstance(model.transform, SignedLog))


def weights(fits: Sequence[Scored]) -> Array:
    return softmax([each.score for each in fits])


def ranked(fits: Iterable[Scored]) -> list[Scored]:
    return sorted(fits, key=lambda each: -each.score)


def heaviest(fits: Iterable[Scored], most: int = MAX_MEMBERS) -> list[Scored]:
    """Return the fits that have weight enough to join the ensemble, the heaviest first."""
    best = ranked(fits)
    return best[: np.clip((weights(best) >= MIN_WEIGHT).sum(), 1, most)]


def best_plain(fits: Iterable[Scored]) -> Kriging:
    return next(model for model, _ in ranked(fits) if BY_LABEL[model.label].is_plain)


def _noise_sd(model: Kriging) -> float:
    """Return the standard deviation of the model's nugget plus roughness, in the output's units."""
    share = model.nugget
    if isinstance(model.kernel, Sum):  # its last part is the rough one
        share += float(cast(Scaled, model.kernel.parts[-1]).factor)
    return float(np.sqrt(share * model.variance) * np.median(model.transform.stretch(model.y)))


class Comparison:
    """Fits contenders to the `problems`, one for each scale."""

    def __init__(
        self, problems: Mapping[Transform, FitProblem], given: Parameters, finds_noise: bool
    ) -> None:
        self._problems, self._given, self._finds_noise = problems, given, finds_noise
        self._noise_gain = 0.0
        self._count = 0  # of the fits so far
        self._jumps: Kriging | None = None  # a model that knows each run's side of a jump, if that pays
        self._polished: dict[Kriging, Scored] = {}

    def _fit(self, contender: Contender, problem: FitProblem, start: Parameters | None = None) -> Scored:
        progress.report(min(self._count / USUAL_FITS, 0.95))
        self._count += 1
        kernel: Any = contender.kernel(problem.sites.X, problem.space)
        if part := contender.further_part(problem, has_nugget=self._given.nugget is None):
            kernel += part
        if start and isinstance(start.kernel, Sum) != bool(part):  # it has gained or lost that part
            own = start.kernel.parts[0] if isinstance(start.kernel, Sum) else start.kernel
            start = start._replace(kernel=Sum((own, replace(part, factor=1e-3))) if part else own)  # type: ignore[arg-type]
        model = problem.fit(self._given._replace(kernel=kernel), None, start)
        return scored(replace(model, label=contender.label), problem.space)

    def refit(self, label: str, transform: Transform, start: Parameters) -> Scored:
        """Optimise a contender locally, from the parameters of an earlier fit."""
        return self._fit(BY_LABEL[label], self._problems[transform], start)

    def _gain(self, problem: FitProblem, exact: Kriging | None = None) -> tuple[float, Kriging]:
        """Return a nugget's gain in log likelihood, and the likeliest model, with it or without.

        Its rivals are the `exact` Matérn 5/2 and, if that loses, Matérn 1/2, which suits a rough output.
        """
        given = Parameters(Matern(), 0.0, self._given.variance)
        rivals, noisy = [exact or problem.fit(given, None)], problem.fit(given._replace(nugget=None), None)
        audible = np.sqrt(noisy.nugget * noisy.variance) > MIN_NOISE * np.ptp(problem.sites.output.means)
        if not problem.sites.gradients and noisy.log_likelihood > rivals[0].log_likelihood + NOISE_HINT:
            rivals.append(problem.fit(given._replace(kernel=Matern(nu=0.5)), None))
        gain = noisy.log_likelihood - max(model.log_likelihood for model in rivals)
        return gain * audible, max(*rivals, noisy, key=lambda model: model.log_likelihood)

    def _diagnose(self, plain: Scored, robust: Kriging | None) -> None:
        """Find out whether the runs are noisy. A jump, or an input that needs a warp, can pass for noise."""
        problem = self._problems[plain.model.transform]
        if problem.sites.noisy or self._given.nugget is None:
            return
        if robust and _noise_sd(robust) < MIN_NOISE * np.ptp(robust.y):
            return
        gain, rival = self._gain(problem, self._on_all(plain).model)
        if robust and _noise_sd(robust) < _noise_sd(rival) / 5:  # the nugget only made up for a poor kernel
            gain = 0.0
        if not problem.sites.gradients and (sided := jumps.sided(problem)):
            sided_gain, self._jumps = self._gain(sided)
            if self._is_jump([rival, robust or rival]):
                gain = sided_gain
            else:
                self._jumps = None
        if not self._finds_noise:
            return
        if NOISE_HINT < gain <= NOISE_EVIDENCE and not problem.sites.gradients:
            gain += max(stochastic.gain_by_varying(problem) - NOISE_EVIDENCE, 0)
        self._noise_gain = gain

    @property
    def found_noise(self) -> bool:
        return self._noise_gain > NOISE_EVIDENCE

    def _is_jump(self, rivals: Iterable[Kriging]) -> bool:
        """Return whether the model that knows each run's side clearly beats every rival on its scale.

        If a rival does nearly as well, the output only rises steeply.
        """
        return (sided := self._jumps) is not None and all(
            sided.log_likelihood - rival.log_likelihood
            > JUMP_EVIDENCE * (sided.X.shape[1] - rival.X.shape[1]) * sided.sites.rows
            for rival in rivals
            if rival.transform == sided.transform
        )

    def _on_all(self, fit: Scored) -> Scored:
        """Carry a fit from the rows on which contenders are compared to all those of its problem."""
        model = fit.model
        if model.sites.rows == self._problems[model.transform].sites.rows:
            return fit
        if model not in self._polished:
            self._polished[model] = self.refit(model.label, model.transform, model.parameters)
        return self._polished[model]

    def fits(self, rows: int) -> list[Scored]:
        """Compare all contenders on at most so many rows. Return the best plain fit and the heaviest ones.

        It ends early if it has `found_noise`, for noisy runs need problems of their own.
        """
        parts = {transform: problem.subset(rows) for transform, problem in self._problems.items()}

        def tried(kinds: Iterable[Contender], *scales: Transform) -> list[Scored]:
            return [self._fit(each, parts[s]) for s in scales for each in kinds if each.suits(parts[s])]

        firsts = ranked(tried([MATERN], *parts))
        signed = [each for each in firsts if isinstance(each.model.transform, SignedLog)]
        firsts = [each for each in firsts if each not in signed[1:]][:2]
        firsts = [each for each in firsts if each.score > firsts[0].score - FAR]
        robust = tried(contenders.ROBUST + contenders.AUTOREGRESSIVE, firsts[0].model.transform)
        for other in (parts[model.transform] for model, _ in firsts[1:]):  # its optima lie near the first's
            robust += [self._fit(BY_LABEL[m.label], other, m.parameters) for m, _ in robust]
        robust = ranked(robust)
        if robust and robust[0].score > firsts[0].score + FAR:  # then Matérn 5/2 was no judge of the scales
            kept = [model.transform for model, _ in firsts]
            given_up = [each for each in parts if each not in kept and not isinstance(each, SignedLog)]
            robust = ranked(robust + tried([BY_LABEL[robust[0].model.label]], *given_up))
        self._diagnose(firsts[0], self._on_all(robust[0]).model if robust else None)
        if self.found_noise:
            return firsts + robust
        scale = ranked(firsts + robust)[0].model.transform
        part = parts[scale]
        gaussian = self._fit(GAUSSIAN, part)
        fits = [*firsts, *robust, gaussian, *tried(contenders.SMOOTH, scale)]
        if TURNED.suits(part):
            start = contenders.turned(part.sites.X, part.space, gaussian.model)
            fits.append(self._fit(TURNED, part, gaussian.model.parameters._replace(kernel=start)))
        plain = best_plain(fits)
        best = heaviest(fits, MAX_MEMBERS if part is self._problems[scale] else 3)
        return [self._on_all(each) for each in fits if each in best or each.model is plain]

    def only(self, labels: Iterable[str], rows: int) -> list[Scored]:
        """Like `fits`, for just these contenders. Nothing is diagnosed."""
        parts = [problem.subset(rows) for problem in self._problems.values()]
        kinds = [BY_LABEL[label] for label in labels]
        return [self._on_all(self._fit(each, part)) for part in parts for each in kinds if each.suits(part)]

    def notes(self, fits: Iterable[Scored]) -> Iterator[str]:
        if self._is_jump(model for model, _ in fits):
            yield (
                "The output jumps between regions, and is smooth within each. The model blurs such a "
                "discontinuity and may ripple beside it. Fit each region by itself, or add runs near it."
            )
        if NOISE_HINT < self._noise_gain <= NOISE_EVIDENCE:
            yield (
                "The output looks a little noisy or rough. The model still passes through the runs; if the "
                "simulator is noisy, repeat a few of them."
            )
