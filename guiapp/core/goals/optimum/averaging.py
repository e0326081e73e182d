"""An output's mean over the inputs that scatter. Where none does, that is the output itself."""

from dataclasses import replace

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.prediction import Prediction
from guiapp.core.space import quadrature
from guiapp.core.space.space import Space

GROUP = 24  # points at a time; each is also correlated with the others' nodes, which is wasted


class Averaging:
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

    def values(self, emulator: Emulator, points: Array) -> Array:
        """The (m, nodes) predictions that are averaged."""
        return emulator.mean(self.spread(points)).reshape(len(points), len(self._nodes))

    def mean(self, emulator: Emulator, points: Array) -> Array:
        return self.values(emulator, points).mean(1)

    def after_run(self, emulator: Emulator, points: Array) -> Prediction:
        """Predict the average at each point, with an `sd` that says how far one run there may move it.

        That is the covariance of the run with the average, over the run's standard deviation (as in Williams,
        Santner and Notz 2000). So noise makes a run worth less, and so do inputs far out in their tails.
        """
        encoded, q = self.space.encode(points), len(self._nodes)
        if not self.space.scattering:
            own = emulator.predict(encoded)
            return replace(own, sd=own.sd * (own.sd / np.maximum(own.run_sd, 1e-300)))
        mean, sd = np.empty((2, len(points)))
        for rows in np.array_split(np.arange(len(points)), 1 + len(points) // GROUP):
            here, there, m = emulator.at(encoded[rows]), emulator.at(self.spread(points[rows])), len(rows)
            C = (emulator.correlation(here, there) * there.prediction.sd).reshape(m, m, q)
            mean[rows] = there.prediction.mean.reshape(m, q).mean(1)
            sd[rows] = np.abs(C.mean(2).diagonal()) / np.sqrt(1 + here.error)
        return Prediction(mean, sd, sd)
