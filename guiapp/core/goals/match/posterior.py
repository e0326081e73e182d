"""The posterior of the unknown inputs, given the measurements and allowing for the emulators' uncertainty."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.linalg import eigh

from guiapp.core.checks import Array
from guiapp.core.goals.match.discrepancy import Linearised
from guiapp.core.goals.match.experiments import Experiments
from guiapp.core.goals.match.tempering import Effort, log_likelihood
from guiapp.core.kernels.algebra import Composable
from guiapp.core.models.curves import Curves, Expansion, unit_axis
from guiapp.core.models.emulator import Emulator
from guiapp.core.space import geometry
from guiapp.core.space.inputs import TAIL

MAX_SHARED = 0.95  # the largest correlation allowed between an emulator's errors in two experiments
MAX_RESIDUAL = 1e12  # standard deviations, so that the square stays finite
MAX_LOADING = 1e6  # likewise; the squares of several must not drown a 1
WORK = 6000  # kernel values per particle and stage, which take about 0.4 ms
MAX_SWEEPS = 8
STEP_WORK = 15  # kernel values that take as long as one step under the sampler's regression (`_stand_in`)
MAX_APART = 3  # measured curves whose emulator errors are independent; any more share half of theirs
MAX_RANK = 30  # of a discrepancy's covariance; what lies beyond it is taken as independent
ENTRIES = 2**21  # loadings that are held at once
STEP = 0.02  # of a prior's standard deviation, for finite differences


class Posterior:
    """A `Target`. The measurements are normal around the prediction, with the emulator's covariance added.

    So is that of each output's discrepancy, if `kernels` gives it one.
    """

    def __init__(
        self,
        experiments: Experiments,
        emulators: Sequence[Emulator],
        noisy: Collection[str],
        kernels: Sequence[Composable | None] = (),
    ) -> None:
        """`noisy` names the outputs whose noise is stated, or seen in repeats."""
        self.experiments, self.emulators, self._noisy = experiments, emulators, noisy
        self.draw, self.log_prior = experiments.draw, experiments.log_prior
        outputs = range(len(emulators))
        self._sites = [
            np.unique(experiments.settings[each.rows], axis=0, return_inverse=True)
            for each in experiments.measured
        ]
        self._shared = list(map(self._correlation, outputs))
        self._discrepancies = [self._factored(k, kernels[k] if kernels else None) for k in outputs]

    def _correlation(self, k: int) -> float:
        """Return the mean correlation between the emulator's errors in two experiments.

        If the errors were taken as independent, many similar experiments would average them away.
        """
        experiments, emulator, means = self.experiments, self.emulators[k], []
        if isinstance(emulator, Curves):
            return 1.0 if len(self._sites[k][0]) <= MAX_APART else 0.5
        rows = experiments.measured[k].rows
        rows = rows[:: 1 + len(rows) // 30]
        if (count := len(rows)) < 2:
            return 0.0
        for values in experiments.prior.even_points(8):
            joint = emulator.at(experiments.encoded(values[None], experiments.settings[rows]))
            C = emulator.correlation(joint, joint)
            means.append((C.sum() - count) / (count * (count - 1)))
        return float(np.clip(np.mean(means), 0, MAX_SHARED))

    def places(self, k: int, settings: Array | None = None, at: Array | None = None) -> Array:
        """The coordinates of output k's discrepancy, in which its measurements span 1: theirs, or others."""
        experiments, emulator, measured = self.experiments, self.emulators[k], self.experiments.measured[k]

        def columns(settings: Array, at: Array | None) -> Array:
            Z = experiments.encoded(experiments.prior.centre()[None], settings)
            if isinstance(emulator, Curves) and at is not None:
                return np.c_[Z, unit_axis(emulator.positions, at)]
            return Z

        own = columns(experiments.settings[measured.rows], measured.at)
        wanted = own if settings is None else columns(settings, at)
        return geometry.to_unit(wanted, geometry.extent(own))[:, np.ptp(own, axis=0) > 0]

    def _factored(self, k: int, kernel: Composable | None) -> tuple[Array, Array]:
        """Return a discrepancy's (n, r) loadings, and the (n,) variances that those leave out."""
        sds = self.experiments.measured[k].sds
        if kernel is None:
            return np.empty((len(sds), 0)), 0 * sds
        places = self.places(k)
        K = kernel.matrix(places, places)
        scales, axes = eigh(K, subset_by_index=(max(0, len(K) - MAX_RANK), len(K) - 1))
        loadings = (axes * np.sqrt(scales.clip(0)))[:, scales > 0.01 * sds.min() ** 2]
        return loadings, np.maximum(K.diagonal() - (loadings**2).sum(1), 0)

    def _of_curve(self, k: int, emulator: Curves, values: Array) -> Expansion:
        """All the settings are predicted at once, each at its own positions."""
        at, (sites, index), shared = self.experiments.measured[k].at, self._sites[k], self._shared[k]
        index, m = index.ravel(), len(values)
        places = np.tril(index[:, None] == index, -1).sum(1) if len(sites) > 1 else np.arange(len(index))
        padded = np.full((len(sites), places.max() + 1), emulator.positions[0])
        padded[index, places] = at
        positions = np.tile(padded, (m, 1)) if len(sites) > 1 else padded[0]
        found = emulator.expansion(self.experiments.encoded(values, sites), positions)
        mean, loadings, rest = (
            each.reshape(m, len(sites), *each.shape[1:])[:, index, places] for each in found
        )
        if shared < 1:
            apart = (1 - shared) * (loadings**2).sum(2)
            return Expansion(mean, shared**0.5 * loadings, np.sqrt(rest**2 + apart))
        blocks = [loadings * (index == j)[:, None] for j in range(len(sites))]
        return Expansion(mean, np.concatenate(blocks, axis=2), rest)

    def expansion(self, k: int, values: Array) -> Expansion:
        """Predict output k's measurements, for m points of the prior.

        What a fit smooths away may be real detail of the simulator, so it counts as an error. Only noise that
        is stated or seen in repeats is left out.
        """
        experiments, emulator, measured = self.experiments, self.emulators[k], self.experiments.measured[k]
        if isinstance(emulator, Curves):
            return self._of_curve(k, emulator, values)
        p = emulator.predict(experiments.encoded(values, experiments.settings[measured.rows]))
        spread = p.sd if measured.output in self._noisy else p.run_sd
        mean, sd, spread = np.reshape([p.mean, p.sd, spread], (3, len(values), -1))
        shared = self._shared[k]
        return Expansion(mean, shared**0.5 * sd[..., None], np.sqrt(spread**2 - shared * sd**2))

    def covariance(self, k: int, found: Expansion) -> Array:
        """The (n, n) covariance of the measurements' and the emulator's errors: a mean over the points."""
        independent = self.experiments.measured[k].sds ** 2 + np.mean(found.rest**2, axis=0)
        shared = np.tensordot(found.loadings, found.loadings, ([0, 2], [0, 2])) / len(found.mean)
        return shared + np.diag(independent)

    def linearised(self, v: Array) -> list[Linearised]:
        """Each output around the particle v. An unknown that is discrete moves to a neighbouring value."""
        experiments, prior = self.experiments, self.experiments.prior
        sds = np.where(np.isin(np.arange(len(v)), prior.scattering), 1, 12**-0.5)
        steps = np.maximum(STEP * sds, [each.discrete / each.count for each in prior.inputs])
        values = experiments.values(np.r_[[v], v + np.diag(steps), v - np.diag(steps)])
        up, down = np.split(experiments.particles(values[1:]), 2)
        moved = (up - down).diagonal()
        rates = sds / np.where(moved > 0, moved, np.inf)
        found, whitened = [], []
        for k, measured in enumerate(experiments.measured):
            expansion = self.expansion(k, values)
            slopes = np.subtract(*np.split(expansion.mean[1:], 2)).T * rates
            covariance = self.covariance(k, Expansion(*(each[:1] for each in expansion)))
            misses = measured.values - expansion.mean[0]
            found.append(Linearised(self.places(k), measured.values, misses, slopes, covariance))
            whitened.append(np.c_[slopes, misses] / covariance.diagonal()[:, None] ** 0.5)
        # An unknown that is held by its bound cannot make up for the misses.
        rows = np.vstack([*whitened, np.eye(len(v), len(v) + 1)])  # the last rows are the prior
        wanted = v + sds * np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
        is_free = np.where(sds == 1, np.abs(wanted) < TAIL, np.abs(wanted - 0.5) < 0.5 + STEP)
        return [each._replace(slopes=each.slopes * is_free) for each in found]

    def _whitened(self, k: int, values: Array) -> tuple[Array, Array]:
        """Return (m, n + r) numbers whose squares sum to the chi-squared, and the log normalising factor.

        The errors have the covariance D(I + WW')D, for a diagonal D and r loadings W. The numbers are the
        likeliest weights u of those loadings, and what is then left of the residuals (Woodbury's identity).
        """
        measured, (fixed, variances) = self.experiments.measured[k], self._discrepancies[k]
        mean, loadings, rest = self.expansion(k, values)
        D = np.hypot(np.sqrt(measured.sds**2 + variances), rest)
        W = np.concatenate([loadings, np.broadcast_to(fixed, (len(mean), *fixed.shape))], axis=2)
        D = np.maximum(D, np.abs(W).max(2) / MAX_LOADING)
        r = (np.clip(mean - measured.values, -MAX_RESIDUAL * D, MAX_RESIDUAL * D) / D)[..., None]
        W /= D[..., None]
        G = W.mT @ W + np.eye(W.shape[2])
        u = np.linalg.solve(G, W.mT @ r)
        log_factor = np.log(D / measured.sds).sum(1) + np.linalg.slogdet(G)[1] / 2
        return np.hstack([r - W @ u, u])[..., 0], log_factor

    def _rank(self, k: int) -> int:
        """The number of loadings of output k's errors."""
        emulator, own = self.emulators[k], 1
        if isinstance(emulator, Curves):
            own = emulator.shapes.shape[1] * min(len(self._sites[k][0]), MAX_APART)
        return int(own + self._discrepancies[k][0].shape[1])

    def terms(self, V: Array) -> Array:
        """Return each particle's whitened residuals, followed by the log of its normalising factor."""
        size = max(len(each.rows) * self._rank(k) for k, each in enumerate(self.experiments.measured))
        rows = []
        for values in np.array_split(self.experiments.values(V), min(len(V), 1 + len(V) * size // ENTRIES)):
            by_output = (self._whitened(k, values) for k in range(len(self.emulators)))
            residuals, factors = zip(*by_output, strict=True)
            rows.append(np.column_stack([*residuals, sum(factors)]))
        return np.concatenate(rows)

    def log_density(self, V: Array) -> Array:
        return log_likelihood(self.terms(V)) + self.log_prior(V)

    def _work(self, k: int) -> int:
        """For one particle, in kernel values."""
        emulator, n, rank = self.emulators[k], len(self.experiments.measured[k].rows), self._rank(k)
        points = len(self._sites[k][0]) if isinstance(emulator, Curves) else n
        return points * (emulator.size + 60) + n * (rank - 1)

    def effort(self, thorough: bool) -> Effort:
        """Return the sampler's settings. Slow emulators get fewer particles and sweeps, but longer moves.

        `thorough` is for an answer. Choosing a run needs less.
        """
        cost = sum(map(self._work, range(len(self.emulators))))
        d = len(self.experiments.prior)
        least, sweeps = max(256, 40 * d), int(np.clip(WORK / cost, 1, MAX_SWEEPS))
        steps = 12 + max(2 * d, min(d * d, cost // STEP_WORK, 200))  # a random walk needs about d²
        if not thorough:
            return Effort(least, least, min(sweeps, 3), steps)
        if sweeps > 3:
            return Effort(max(least, 1024), 2048, sweeps, steps)
        return Effort(least, 1024, max(sweeps, 2, min(d // 3, 4)), steps)
