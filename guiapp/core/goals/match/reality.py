"""The posterior once the simulator's own error is allowed for, and what it predicts of reality."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import eigh

from guiapp.core.checks import Array, Index
from guiapp.core.goals.match import discrepancy, tempering
from guiapp.core.goals.match.discrepancy import Discrepancy
from guiapp.core.goals.match.experiments import Experiments
from guiapp.core.goals.match.posterior import Posterior
from guiapp.core.goals.task import Evidence
from guiapp.core.models.curves import Curves
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.prediction import Prediction

DRAWS = 200  # samples over which a prediction is averaged
CERTAIN = 0.99  # the chance of a discrepancy from which no sample takes the simulator to be right
MAX_HINTS = 200  # the latest runs, which a goal chose if it chose any
ENTRIES = 2**15  # runs that are predicted at once


class Reality(NamedTuple):
    """At m places: reality, and its two parts."""

    whole: Prediction
    simulated: Array  # the mean over the samples
    discrepancy: Prediction


@dataclass(frozen=True, eq=False)
class Calibration:
    """Samples of the unknowns. The first so many take the simulator to be `right`."""

    posterior: Posterior  # with the discrepancies
    discrepancies: Sequence[Discrepancy | None]  # by output
    V: Array
    log_density: Array
    right: int
    misfit: float  # the least chi-squared of any sample, if the simulator is right

    @classmethod
    def sampled(
        cls,
        experiments: Experiments,
        emulators: Sequence[Emulator],
        evidence: Evidence,
        thorough: bool,
        rng: np.random.Generator,
    ) -> Self:
        # An emulator is surest at its runs, so the posterior can have a narrow peak there.
        runs = experiments.particles(evidence.points[-MAX_HINTS:, experiments.unknown])
        posterior = Posterior(experiments, emulators, evidence.noisy)
        V, terms = tempering.sample(posterior, posterior.effort(thorough), rng, runs)
        density = tempering.log_likelihood(terms) + experiments.log_prior(V)
        misfit = float((terms[:, :-1] ** 2).sum(1).min())
        shown: Sequence[Discrepancy | None] = [None] * len(emulators)
        if len(experiments.settings) >= discrepancy.MIN_SITES:
            shown = discrepancy.found(posterior.linearised(V[density.argmax()]))
        if not any(shown):
            return cls(posterior, shown, V, density, len(V), misfit)
        wider = Posterior(experiments, emulators, evidence.noisy, [each and each.kernel for each in shown])
        W = tempering.sample(wider, wider.effort(thorough), rng, runs).V
        chance = 1 - np.prod([1 - each.chance for each in shown if each])
        right = 0 if chance > CERTAIN else int((1 - chance) * len(W))
        V = np.r_[np.resize(V, (right, V.shape[1])), W[right:]]
        return cls(wider, shown, V, wider.log_density(V), right, misfit)

    @cached_property
    def values(self) -> Array:
        """The samples, as points of the prior."""
        return self.posterior.experiments.values(self.V)

    @cached_property
    def _rows(self) -> Index:
        return np.linspace(0, len(self.V) - 1, DRAWS).astype(int)

    @property
    def typical(self) -> Array:
        return self.values[self._rows]

    def _simulated(self, k: int, settings: Array, at: Array | None) -> tuple[Array, Array]:
        """The (DRAWS, m) means and standard deviations of the simulator, at each setting and position."""
        experiments, emulator, parts = self.posterior.experiments, self.posterior.emulators[k], []
        sites, index = np.unique(settings, axis=0, return_inverse=True)
        if isinstance(emulator, Curves) and at is not None:
            found = np.empty((2, DRAWS, len(at)))
            for j, site in enumerate(sites):
                own = index.ravel() == j
                p = emulator.predict(experiments.encoded(self.typical, site[None]), at[own])
                found[:, :, own] = p.mean, p.sd
            return found[0], found[1]
        for values in np.array_split(self.typical, min(DRAWS, 1 + DRAWS * len(sites) // ENTRIES)):
            p = emulator.predict(experiments.encoded(values, sites))
            parts.append(np.reshape([p.mean, p.sd], (2, len(values), -1)))
        mean, sd = np.concatenate(parts, axis=1)[:, :, index.ravel()]
        return mean, sd

    def _discrepancy(self, k: int, settings: Array, at: Array | None) -> tuple[Array, Array]:
        """The (DRAWS, m) means and variances of the discrepancy, given each sample's misses."""
        if (own := self.discrepancies[k]) is None:
            zeros = np.zeros((DRAWS, len(settings)))
            return zeros, zeros
        posterior, measured = self.posterior, self.posterior.experiments.measured[k]
        there, here = posterior.places(k), posterior.places(k, settings, at)
        expansion, has_one = posterior.expansion(k, self.typical), (self._rows >= self.right)[:, None]
        scales, axes = eigh(own.kernel.matrix(there, there) + posterior.covariance(k, expansion))
        root = axes / np.sqrt(scales.clip(measured.sds.min() ** 2))
        across = own.smooth_part.matrix(here, there) @ root
        variance = np.maximum(own.kernel.diagonal(here) - (across**2).sum(1), 0)
        return has_one * ((measured.values - expansion.mean) @ root @ across.T), has_one * variance

    def reality(self, k: int, settings: Array, at: Array | None) -> Reality:
        """Predict output k at (m, known) settings and, for a curve, one position for each."""
        (mean, sd), (gap, variance) = self._simulated(k, settings, at), self._discrepancy(k, settings, at)

        def mixed(means: Array, variances: Array) -> Prediction:
            spread = np.sqrt(means.var(0) + variances.mean(0))
            return Prediction(means.mean(0), spread, spread)

        return Reality(mixed(mean + gap, sd**2 + variance), mean.mean(0), mixed(gap, variance))
