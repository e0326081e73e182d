"""A figure of the runs at one setting: their mean or a percentile, over the scatter and the noise.

Each is taken over some cases. A case gives a value to each input that scatters, and a score to the noise.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from guiapp.core.checks import Array
from guiapp.core.goals.figures import share_of, with_noise
from guiapp.core.goals.sampling import Mixture, at_scores
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Prediction
from guiapp.core.space import quadrature
from guiapp.core.space.space import Space

GROUP = 24  # points at a time; each is also correlated with the others' nodes, which is wasted
POOL = 8192  # cases from which those of a percentile are chosen
BLUR = 0.3  # normal scores; the cases this near in rank to a percentile are those that move it


class Averaging:
    """The mean. Where no input scatters, that is the prediction itself."""

    def __init__(self, space: Space, size: int) -> None:
        """Choose `size` nodes: Sobol points, each moved to the middle of its stratum in every input."""
        self.space, columns = space, space.scattering
        U = np.full((size if columns else 1, len(space)), 0.5)
        if columns:
            U[:, columns] = (quadrature.even_points(size, len(columns)).argsort(0).argsort(0) + 0.5) / size
        self._nodes = space.from_unit(U)[:, columns]

    def spread(self, points: Array) -> Array:
        """Return (m × nodes, columns) encoded points: each point with its scattering inputs at every node."""
        copies = points.repeat(len(self._nodes), 0)
        copies[:, self.space.scattering] = np.tile(self._nodes, (len(points), 1))
        return self.space.encode(copies)

    def _cases(self, p: Prediction) -> tuple[Array, Array]:
        """From predictions at the nodes to the (m, nodes) values of the cases, and their errors."""
        return p.mean.reshape(-1, len(self._nodes)), p.sd.reshape(-1, len(self._nodes))

    def _figure(self, values: Array) -> tuple[Array, Array]:
        """Return the (m,) figures of (m, nodes) values, and their derivatives in those."""
        return values.mean(1), np.full(values.shape, 1 / len(self._nodes))

    def _values(self, emulator: Emulator, points: Array) -> Array:
        """Return the (m, nodes) values of the cases, without the cost of their errors."""
        return emulator.mean(self.spread(points)).reshape(len(points), len(self._nodes))

    def of(self, emulator: Emulator, points: Array) -> Array:
        return self._figure(self._values(emulator, points))[0]

    def linearised(self, emulator: Emulator, points: Array) -> tuple[Array, Array, Array]:
        """Return the (m,) figures, their errors if all nodes err alike, and the (m, nodes) derivatives."""
        values, errors = self._cases(emulator.predict(self.spread(points)))
        figures, weights = self._figure(values)
        return figures, (weights * errors).sum(1), weights

    def after_run(self, emulator: Emulator, points: Array, replicates: float = 1.0) -> Prediction:
        """Predict the figure at each point, with an `sd` that says how far so many runs there may move it.

        That is the covariance of their mean with the figure, over its own standard deviation (as in Williams,
        Santner and Notz 2000). So noise makes a run worth less, and so do inputs far out in their tails.
        """
        encoded, q = self.space.encode(points), len(self._nodes)
        if not self.space.scattering:
            own = emulator.predict(encoded)
            values, errors = self._cases(own)
            shown = own.sd / np.maximum(np.hypot(own.sd, own.noise_sd / replicates**0.5), 1e-300)
            return replace(own, mean=values[:, 0], sd=errors[:, 0] * shown)
        mean, sd = np.empty((2, len(points)))
        for rows in np.array_split(np.arange(len(points)), 1 + len(points) // GROUP):
            here, there, m = emulator.at(encoded[rows]), emulator.at(self.spread(points[rows])), len(rows)
            values, errors = self._cases(there.prediction)
            mean[rows], weights = self._figure(values)
            C = np.einsum("iij,ij->i", emulator.correlation(here, there).reshape(m, m, q), weights * errors)
            sd[rows] = np.abs(C) / np.sqrt(1 + here.error / replicates)
        return Prediction(mean, sd, sd)


class Percentile(Averaging):
    """A percentile. A few even nodes would miss a tail, so they are chosen for the output at one setting.

    A large pool of cases is ranked there, and one case stands for each band of ranks. That is exact at the
    `reference`, and a stratified sample elsewhere.
    """

    def __init__(self, model: Model, size: int, share: float, reference: Array) -> None:
        self.space = space = model.space
        self._score, self._model = float(ndtri(share)), model
        self._nodes, self._scores, self._weights = np.empty((1, 0)), np.array([self._score]), np.ones(1)
        if not (columns := space.scattering):
            return
        scores, weights = Mixture.wide(len(columns) + 1).draw(POOL, np.random.default_rng(0))
        Z = np.zeros((POOL, len(space)))
        Z[:, columns] = scores[:, 1:]
        self._nodes, self._scores = at_scores(space, Z)[:, columns], scores[:, 0]
        order = self._values(model.emulator, reference[None])[0].argsort()
        edges = np.r_[0, ndtr(np.linspace(min(-2, self._score - 1), max(2, self._score + 1), size - 1)), 1]
        middles = edges[1:] - np.diff(edges) / 2
        chosen = order[np.searchsorted(weights[order].cumsum() / weights.sum(), middles)]
        self._nodes, self._scores, self._weights = self._nodes[chosen], self._scores[chosen], np.diff(edges)

    def _cases(self, p: Prediction) -> tuple[Array, Array]:
        if self._model.is_random is False:
            return super()._cases(p)
        values, errors = with_noise(p, np.resize(self._scores, len(p.mean)), len(self._model.y))
        return p.floored(values).reshape(-1, len(self._nodes)), errors.reshape(-1, len(self._nodes))

    def _values(self, emulator: Emulator, points: Array) -> Array:
        if self._model.is_random is False:
            return super()._values(emulator, points)
        return self._cases(emulator.predict(self.spread(points)))[0]

    def _figure(self, values: Array) -> tuple[Array, Array]:
        order = values.argsort(1)
        masses, ordered = self._weights[order], np.take_along_axis(values, order, 1)
        ranks = ndtri(masses.cumsum(1) - masses / 2)
        figures = np.array([np.interp(self._score, *row) for row in zip(ranks, ordered, strict=True)])
        near = np.exp(-(((ranks - self._score) / BLUR) ** 2) / 2) + 1e-300
        return figures, np.take_along_axis(near / near.sum(1, keepdims=True), order.argsort(1), 1)


def averaging(name: str, model: Model, size: int, reference: Array) -> Averaging:
    """Return what gives the figure of this name. An output's own name stands for its mean."""
    share = share_of(name)
    return Averaging(model.space, size) if share is None else Percentile(model, size, share, reference)
