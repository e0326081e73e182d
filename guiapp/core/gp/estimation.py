"""Estimate a model's unknowns in the unit cube, and bring them back to the units of the runs."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.gp import parameterizations
from guiapp.core.gp.likelihood import Likelihood, Observed, Parameters
from guiapp.core.gp.observations import GradientObservations, Observations
from guiapp.core.gp.optimizer import NUGGETS, TIE, MultiStart, maximise
from guiapp.core.kernels import GIBF, Stationary
from guiapp.core.kernels.learned import Learned
from guiapp.core.models import learning
from guiapp.core.space import geometry

Limit = Literal["guessed", "common"] | None  # how a lack of runs limited the estimation
MAX_CHOSEN_ORDER = 3


@dataclass(frozen=True, eq=False)
class Estimation:
    """`observed` has unit size, and so has the variance in any `Parameters` here."""

    rows: Observations
    observed: Observed
    bounds: Array
    degree: int  # up to which the trend is whole
    spare: int  # rows beyond the trend's terms
    rng: np.random.Generator | None

    def __call__(self, given: Parameters, start: Parameters | None) -> tuple[Parameters, Limit]:
        """The unknowns, as far as the spare rows can tell them. With `start`, it only climbs from there."""
        kernel = given.kernel
        reach = geometry.extent(np.r_[self.rows.X, self.bounds.T])
        if isinstance(self.rows, GradientObservations):  # a derivative tells of an input that never varies
            reach = np.c_[np.zeros(len(reach)), geometry.widths(reach)]
        guess = kernel.guessed(reach)
        if self.spare < 3:
            nugget = NUGGETS[1] * bool(self.spare) if given.nugget is None else given.nugget
            limit: Limit = "guessed" if kernel.unknowns() or given.nugget is None else None
            return Parameters(guess, nugget, given.variance), limit
        if not kernel.unknowns():
            if given.nugget is not None and (given.variance or not self.observed.noise.any()):
                return given, None
            R = self.rows.within(kernel.on(self.bounds, self.degree))
            likelihood = self._likelihood(parameterizations.FixedParameters(kernel, R), given)
            return maximise(likelihood, self.rng, start=start)[1], None
        if isinstance(kernel, Learned):
            parameterization = learning.parameterization(kernel, self.rows.X)
            return maximise(self._likelihood(parameterization, given), None, start=start)[1], None
        if isinstance(kernel, GIBF):
            return self._brownian(kernel, given, start)
        assert isinstance(kernel, Stationary)
        assert isinstance(guess, Stationary)
        return self._stationary(kernel, guess, given, start)

    def _likelihood(
        self, parameterization: parameterizations.Parameterization, given: Parameters
    ) -> Likelihood:
        return Likelihood(parameterization, self.observed, given.nugget, given.variance)

    def _in_unit(self, origin: Array, spans: Array) -> Observations:
        """The rows with each input divided by its span, or left out if that is zero."""
        U = (self.rows.X - origin)[:, spans > 0] / spans[spans > 0]
        return (
            GradientObservations(U, len(U), np.ones(U.shape[1]))
            if isinstance(self.rows, GradientObservations)
            else Observations(U)
        )

    def _stationary(
        self, kernel: Stationary, guess: Stationary, given: Parameters, start: Parameters | None
    ) -> tuple[Parameters, Limit]:
        box = geometry.extent(self.rows.X)
        sloped = isinstance(self.rows, GradientObservations)
        spans = self.rows.spans if isinstance(self.rows, GradientObservations) else np.ptp(box, axis=1)
        varies = spans > 0
        if not varies.any():  # repeats of one run, with correlated noise
            return replace(self, spare=2)(given, None)

        def scaled(known: Stationary) -> Stationary:
            if known.lengthscales is None:
                return known
            lengthscales = np.broadcast_to(known.lengthscales, len(spans))
            return replace(known, lengthscales=lengthscales[varies] / spans[varies])

        rows = self._in_unit(box[:, 0], spans)
        parameterization = (
            parameterizations.GradientParameters if sloped else parameterizations.StationaryParameters
        )(scaled(kernel), rows)
        common = 1 < parameterization.scales >= self.spare - 1
        if start is not None:
            assert isinstance(start.kernel, Stationary)
            start = start._replace(kernel=scaled(start.kernel))
        found = maximise(self._likelihood(parameterization, given), self.rng, start=start, common=common)[1]
        assert isinstance(found.kernel, Stationary)
        lengthscales = np.array(np.broadcast_to(guess.lengthscales, len(spans)))
        if parameterization.scales:
            lengthscales[varies] = found.kernel.lengthscales * spans[varies]
        fitted = replace(found.kernel, lengthscales=lengthscales)
        return found._replace(kernel=fitted), "common" if common else None

    def _brownian(
        self, kernel: GIBF, given: Parameters, start: Parameters | None
    ) -> tuple[Parameters, Limit]:
        """The order rises input by input while the likelihood does: Salemi, Staum and Nelson, 4.2."""
        d, rows = len(self.bounds), self._in_unit(self.bounds[:, 0], geometry.widths(self.bounds))

        def likelihood(orders: list[int]) -> Likelihood:
            return self._likelihood(parameterizations.GIBFParameters(orders, rows, self.degree), given)

        def affordable(orders: list[int]) -> bool:
            return sum(orders) + d < self.spare - 1

        orders = kernel.orders(d, default=int(isinstance(rows, GradientObservations)))
        if not affordable(orders):
            return maximise(likelihood(kernel.orders(d)), self.rng, common=True)[1], "common"
        if start is not None and isinstance(start.kernel, GIBF) and affordable(start.kernel.orders(d)):
            return maximise(likelihood(start.kernel.orders(d)), self.rng, start=start)[1], None
        value, best = maximise(likelihood(orders), self.rng)
        # The paper makes one pass. But an input may gain only after the others, or only with them.
        moves = [*np.eye(d, dtype=int), *[np.ones(d, dtype=int)] * (d > 1)] * (kernel.order is None)
        j = failures = 0
        while failures < len(moves):
            higher, peak = np.minimum(orders + moves[j], MAX_CHOSEN_ORDER).tolist(), -np.inf
            if higher != orders and affordable(higher):
                search = MultiStart(likelihood(higher))
                near = search.encode(best)
                integrals = np.cumsum(np.add(higher, 1))[np.greater(higher, orders)] - 1
                new = np.isin(np.arange(len(near)), integrals)
                peak, theta = search.local_maximum(
                    search.scan(near, *(near + step * new for step in (2, 4, 6)))
                )
            if peak > value + TIE:
                orders, value, best, failures = higher, peak, search.likelihood.parameters(theta), 0
            else:
                j, failures = (j + 1) % len(moves), failures + 1
        return best, None
