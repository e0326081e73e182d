"""The posterior of the unknown inputs, given the measurements and allowing for the emulators' uncertainty."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from guiapp.core.checks import Array, Index, InputError, Mask
from guiapp.core.goals.match.tempering import Effort
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.prediction import Prediction
from guiapp.core.space import geometry
from guiapp.core.space.inputs import TAIL
from guiapp.core.space.rules import parse_rule
from guiapp.core.space.space import RULE_SLACK, Space

MAX_SHARED = 0.95  # the largest correlation allowed between an emulator's errors in two experiments
MAX_RESIDUAL = 1e12  # standard deviations, so that the square stays finite
WORK = 6000  # kernel values per particle and stage, which take about 0.4 ms
MAX_SWEEPS = 8
STEP_WORK = 15  # kernel values that take as long as one step under the sampler's regression (`stand_in`)


class Measured(NamedTuple):
    """The measurements of one output."""

    output: str
    rows: Index  # the experiments in which it was measured, from 0
    values: Array
    sds: Array


@dataclass(frozen=True, eq=False)
class Experiments:
    """The experiments' settings and measurements, and the prior of the unknown inputs.

    The sampler's particles are called V. Each holds, for every unknown input, its position in its range from
    0 to 1, or its normal score if the input scatters.
    """

    space: Space
    known: Sequence[int]  # the inputs that were set
    settings: Array  # (experiments, known) their values
    measured: Sequence[Measured]

    @cached_property
    def unknown(self) -> list[int]:
        return [j for j in range(len(self.space)) if j not in self.known]

    @cached_property
    def _rules(self) -> Mask:
        """A (rules, 2) mask: whether each rule names a known input, and whether it names an unknown one."""
        rules = self.space.region.rules if self.space.region else []
        known = np.isin(self.space.ruled, self.known)
        named = [[rule.coefficients[side].any() for side in (known, ~known)] for rule in rules]
        return np.array(named, dtype=bool).reshape(-1, 2)

    @cached_property
    def prior(self) -> Space:
        """The space of the unknown inputs, with the rules that name no known input."""
        space = self.space
        where = [
            text
            for text in space.where
            if not any(rule.coefficients[self.known].any() for rule in parse_rule(text, space.names))
        ]
        return Space.of(
            [space.inputs[j] for j in self.unknown], [space.names[j] for j in self.unknown], where
        )

    def _unit(self, V: Array) -> Array:
        U = V.copy()
        U[:, self.prior.scattering] = ndtr(V[:, self.prior.scattering])
        return U

    def values(self, V: Array) -> Array:
        """The particles as points of the `prior`."""
        return self.prior.placed(self._unit(V))[0]

    def particles(self, values: Array) -> Array:
        """The inverse of `values`."""
        V = self.prior.to_unit(values)
        V[:, self.prior.scattering] = ndtri(V[:, self.prior.scattering].clip(ndtr(-TAIL), ndtr(TAIL)))
        return V

    def runs(self, values: Array, rows: Index | slice = slice(None)) -> Array:
        """(m × rows, d) the runs that would repeat these experiments, for each of m points of the `prior`."""
        settings = self.settings[rows]
        points = np.empty((len(values), len(settings), len(self.space)))
        points[:, :, self.known], points[:, :, self.unknown] = settings, values[:, None]
        return points.reshape(-1, len(self.space))

    def log_prior(self, V: Array) -> Array:
        U, scores = self._unit(V), V[:, self.prior.scattering]
        inside = ((U >= 0) & (U <= 1)).all(1) & (np.abs(scores) <= TAIL).all(1)
        if (region := self.space.region) is not None:
            values, allowed = self.prior.placed(U)
            broken = region.broken(self.runs(values)[:, self.space.ruled], RULE_SLACK)
            inside &= allowed & ~broken[:, self._rules.all(1)].reshape(len(V), -1).any(1)
        return np.where(inside, -(scores**2).sum(1) / 2, -np.inf)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        prior, linked = self.prior, self._rules.all(1).any()  # a rule links them to the known inputs
        V = geometry.sobol(size * (64 if linked else 1), len(prior), rng).clip(ndtr(-TAIL), ndtr(TAIL))
        if prior.where:
            V[:, prior.ruled] = prior.to_unit(prior.sample(V, rng))[:, prior.ruled]
        V[:, prior.scattering] = ndtri(V[:, prior.scattering])
        if len(V := V[self.log_prior(V) > -np.inf]) < 20:
            raise InputError(
                "Hardly any value of the unknown inputs keeps the rules in every experiment. Check the "
                "experiments' settings, or loosen the rules."
            )
        return np.resize(V, (size, len(prior)))


class Posterior:
    """A `Target`. Each measurement is normal around the prediction, with the emulator's variance added."""

    def __init__(
        self, experiments: Experiments, emulators: Sequence[Emulator], noisy: Collection[str]
    ) -> None:
        """`noisy` names the outputs whose noise is stated, or seen in repeats."""
        self._noisy = noisy
        self.experiments, self._parts = experiments, list(zip(experiments.measured, emulators, strict=True))
        self.draw, self.log_prior = experiments.draw, experiments.log_prior
        self._shared = [self._correlation(each, emulator) for each, emulator in self._parts]

    def _correlation(self, measured: Measured, emulator: Emulator) -> float:
        """Return the mean correlation between the emulator's errors in two experiments.

        If the errors were taken as independent, many similar experiments would average them away.
        """
        if (count := len(rows := measured.rows[:: 1 + len(measured.rows) // 30])) < 2:
            return 0.0
        experiments, means = self.experiments, []
        for values in experiments.prior.even_points(8):
            Z = experiments.space.encode(experiments.runs(values[None], rows))
            C = emulator.correlation(joint := emulator.at(Z), joint)
            means.append((C.sum() - count) / (count * (count - 1)))
        return float(np.clip(np.mean(means), 0, MAX_SHARED))

    def predictions(self, values: Array) -> Iterator[Prediction]:
        """Yield each output's prediction, as (m, experiments) arrays for m points of the prior.

        What a fit smooths away may be real detail of the simulator, so `run_sd` includes it. Only noise that
        is stated or seen in repeats is left out.
        """
        experiments = self.experiments
        for measured, emulator in self._parts:
            p = emulator.predict(experiments.space.encode(experiments.runs(values, measured.rows)))
            spread = p.sd if measured.output in self._noisy else p.run_sd
            mean, sd, run_sd = np.reshape([p.mean, p.sd, spread], (3, len(values), -1))
            yield Prediction(mean, sd, run_sd)

    def terms(self, V: Array) -> Array:
        """Return each particle's whitened residuals, followed by the log of its normalising factor.

        An output's errors have the covariance D(I + vv')D, where the diagonal D holds their independent part
        and v the shared part. The inverse square root of that matrix has a closed form.
        """
        residuals, log_factor = [], np.zeros(len(V))
        predictions = self.predictions(self.experiments.values(V))
        for (measured, _), shared, p in zip(self._parts, self._shared, predictions, strict=True):
            D = np.hypot(measured.sds, np.sqrt(p.run_sd**2 - shared * p.sd**2))
            r = np.clip(p.mean - measured.values, -MAX_RESIDUAL * D, MAX_RESIDUAL * D) / D
            v = np.sqrt(shared) * p.sd / D
            root = np.sqrt(1 + (v * v).sum(1, keepdims=True))
            residuals.append(r - v * (v * r).sum(1, keepdims=True) / (root * (root + 1)))
            log_factor += np.log(D / measured.sds).sum(1) + np.log(root[:, 0])
        return np.column_stack([*residuals, log_factor])

    def effort(self, thorough: bool) -> Effort:
        """Return the sampler's settings. Slow emulators get fewer particles and sweeps, but longer moves.

        `thorough` is for an answer. Choosing a run needs less.
        """
        cost = sum(len(measured.rows) * (emulator.size + 60) for measured, emulator in self._parts)
        d = len(self.experiments.prior)
        least, sweeps = max(256, 40 * d), int(np.clip(WORK / cost, 1, MAX_SWEEPS))
        steps = 12 + max(2 * d, min(d * d, cost // STEP_WORK, 200))  # a random walk needs about d²
        if not thorough:
            return Effort(least, least, min(sweeps, 3), steps)
        if sweeps > 3:
            return Effort(max(least, 1024), 2048, sweeps, steps)
        return Effort(least, 1024, max(sweeps, 2, min(d // 3, 4)), steps)
