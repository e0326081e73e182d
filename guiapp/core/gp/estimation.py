"""Estimate a model's unknowns in the unit cube, and bring them back to the units of the runs."""

from dataclasses import dataclass, replace
from functools import singledispatchmethod
from typing import Literal, TypeVar, cast

import numpy as np

from guiapp.core.checks import Array, Index, InputError, Mask
from guiapp.core.gp import parameterizations
from guiapp.core.gp.likelihood import Likelihood, Observed, Parameters, PenalisedLikelihood
from guiapp.core.gp.observations import Observations
from guiapp.core.gp.optimizer import COARSE, FINE, NUGGETS, TIE, MultiStart, maximise
from guiapp.core.gp.parameterizations import ComposedParameters, GradientParameters, StationaryParameters
from guiapp.core.kernels import GIBF, Kernel, Stationary
from guiapp.core.kernels.algebra import Composed, Scaled, Sum
from guiapp.core.kernels.unknowns import Unknown, mapped, parameters
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

Limit = Literal["guessed", "common"] | None  # how a lack of runs limited the estimation
Estimate = tuple[Parameters, Limit]
MIN_SPARE = 3  # rows beyond the trend's terms, below which a kernel's parameters cannot be estimated
INACTIVE = 100.0  # ranges; an input with a longer length scale takes no part in the fit
MAX_CHOSEN_ORDER = 3  # of a GIBF; each further order costs a search and worsens the conditioning
K = TypeVar("K", bound=Kernel)


def _with_two_columns_per_category(U: Array, owners: Index) -> tuple[Array, Mask]:
    """Replace each category's indicator columns by two columns. Return the points, and the columns kept.

    Two levels differ in exactly two indicators, by 1 in each. Two columns that both hold the level's number
    give the same distances, once each distance is capped at 1. The likelihood then costs the same for any
    number of levels.
    """
    U, kept = U.copy(), np.ones(len(owners), dtype=bool)
    for owner in np.flatnonzero(np.bincount(owners) > 2):
        columns = np.flatnonzero(owners == owner)
        U[:, columns[:2]], kept[columns[2:]] = U[:, columns].argmax(1)[:, None], False
    return U[:, kept], kept


def _is_unset(kernel: Kernel) -> bool:
    return any(each is None for each in parameters(kernel))


@dataclass(frozen=True, eq=False)
class Estimation:
    """The estimation of a kernel's parameters, the nugget and the variance from one set of observations.

    The outputs in `observed` are scaled to unit size. Every variance passed in or returned is on that scale.
    """

    rows: Observations
    observed: Observed
    space: Space
    degree: int  # the trend has every term up to this degree
    spare: int  # the number of rows less the number of trend terms
    rng: np.random.Generator | None  # `None` asks for a quick search, as for one contender among many

    def __call__(self, given: Parameters, start: Parameters | None) -> Estimate:
        """Return `given` with its unknowns estimated, and how a lack of runs limited the estimate.

        The limit is "guessed" below `MIN_SPARE` spare rows, and "common" if all inputs had to share their
        parameters. With `start`, the optimisation is local and begins there.
        """
        kernel = given.kernel
        if self.spare < MIN_SPARE:
            usual = NUGGETS[1] if self.spare else 0.0
            nugget = usual if given.nugget is None else given.nugget
            limit: Limit = "guessed" if kernel.unknowns() or given.nugget is None else None
            return Parameters(self._guess(kernel), nugget, given.variance), limit
        if not kernel.unknowns():
            if given.nugget is not None and (given.variance or not self.observed.noise.any()):
                return given, None
            R = self.rows.within(kernel.on(self.space.box, self.degree))
            likelihood = self._likelihood(parameterizations.FixedParameters(kernel, R), given)
            return maximise(likelihood, self.rng, start=start)[1], None
        return self._search(kernel, given, start)

    def _guess(self, kernel: K) -> K:
        reach = geometry.extent(np.r_[self.rows.X, self.space.box.T])
        if self.rows.has_gradients:  # gradients inform even about an input that never varies
            reach = np.c_[np.zeros(len(reach)), geometry.widths(reach)]
        return kernel.guessed_in(self.space, reach)

    def _likelihood(self, unknowns: parameterizations.Parameterization, given: Parameters) -> Likelihood:
        return Likelihood(unknowns, self.observed, given.nugget, given.variance)

    @singledispatchmethod
    def _search(self, kernel: Kernel, given: Parameters, start: Parameters | None) -> Estimate:
        """Each family of kernels registers its own search below."""
        raise InputError(f"The parameters of {kernel!r} cannot be estimated. Give each of them a value.")

    def _with_unknowns(self, kernel: Kernel) -> Kernel:
        """Return the kernel with an `Unknown` for each unset length scale, and for the size of its term."""
        if isinstance(kernel, Stationary):
            if kernel.unknowns() not in ([], ["lengthscales"]):
                raise InputError(f"Within a sum or product, {kernel!r} needs its {kernel.unknowns()[-1]}.")
            guess, owners = self._guess(kernel).lengthscales, self.space.owners
            scales = Unknown((-6, 9), unit=guess, owners=owners, is_lengthscale=True)
            return replace(kernel, lengthscales=scales) if kernel.unknowns() else kernel
        fields = mapped(tuple(vars(kernel).values()), Kernel, self._with_unknowns)
        if isinstance(kernel, Sum):
            terms = zip(kernel.parts[1:], fields[0][1:], strict=True)
            sized = (Scaled(Unknown((-25, 25)), new) if _is_unset(old) else new for old, new in terms)
            return Sum((fields[0][0], *sized))
        return type(kernel)(*fields)

    @_search.register
    def _composed(self, kernel: Composed, given: Parameters, start: Parameters | None) -> Estimate:
        """Maximise the posterior density."""
        template = cast(Composed, self._with_unknowns(kernel)) if _is_unset(kernel) else kernel
        unknowns = ComposedParameters(template, self.rows.X)
        search = MultiStart(PenalisedLikelihood(unknowns, self.observed, given))
        theta = search.scan(search.start) if start is None else search.encode(start)
        if start is None and (theta < search.start - 1).any():
            # The runs look rough in all inputs, as they also do if one alone varies quickly.
            levels = theta[unknowns.spread :]
            alone = (np.r_[unknowns.shortened(j, 3.5), levels] for j in unknowns.lengthscales)
            theta = max([theta, *alone], key=search.likelihood.value)
        peak = search.local_maximum(theta, COARSE if self.rng is None else FINE)[1]
        return search.likelihood.parameters(peak), None

    @_search.register
    def _stationary(self, kernel: Stationary, given: Parameters, start: Parameters | None) -> Estimate:
        box = geometry.extent(self.rows.X)
        spans = self.rows.spans
        varies = spans > 0
        if not varies.any():  # repeats of one run, with correlated noise
            return replace(self, spare=MIN_SPARE - 1)(given, None)

        rows, owners = self.rows.scaled(box[:, 0], spans), self.space.owners
        if self.space.categories:
            U, kept = _with_two_columns_per_category(rows.X, owners[varies])
            rows = Observations(U)
            varies[varies] = kept

        def scaled(known: Stationary) -> Stationary:
            if known.lengthscales is None:
                return known
            lengthscales = np.broadcast_to(known.lengthscales, len(spans))
            return replace(known, lengthscales=lengthscales[varies] / spans[varies])

        kind = GradientParameters if rows.has_gradients else StationaryParameters
        parameterization = parameterizations.tied(kind(scaled(kernel), rows), owners[varies])
        common = 1 < parameterization.scales >= self.spare - 1
        if start is not None:
            start = start._replace(kernel=scaled(cast(Stationary, start.kernel)))
        found = maximise(self._likelihood(parameterization, given), self.rng, start=start, common=common)[1]
        assert isinstance(found.kernel, Stationary)
        lengthscales = np.array(np.broadcast_to(self._guess(kernel).lengthscales, len(spans)))
        if parameterization.scales:
            by_input = lengthscales[self.space.first_columns]  # so that levels without runs share it
            by_input[owners[varies]] = found.kernel.lengthscales * spans[varies]
            lengthscales = by_input[owners]
        fitted = replace(found.kernel, lengthscales=lengthscales)
        active = np.sum(found.kernel.lengthscales < INACTIVE)
        complexity = float(active * parameterization.scales / varies.sum())
        return found._replace(kernel=fitted, complexity=complexity), "common" if common else None

    @_search.register
    def _brownian(self, kernel: GIBF, given: Parameters, start: Parameters | None) -> Estimate:
        """Fit a GIBF. An unknown order is raised, input by input, while the likelihood improves.

        See Salemi, Staum and Nelson, section 4.2.
        """
        box = self.space.box
        d, rows = len(box), self.rows.scaled(box[:, 0], geometry.widths(box))

        def likelihood(orders: list[int]) -> Likelihood:
            return self._likelihood(parameterizations.GIBFParameters(orders, rows, self.degree), given)

        def affordable(orders: list[int]) -> bool:
            return sum(orders) + d < self.spare - 1

        orders = kernel.orders(d, default=int(rows.has_gradients))
        if not affordable(orders):
            return maximise(likelihood(kernel.orders(d)), self.rng, common=True)[1], "common"
        if start is not None and affordable(known := cast(GIBF, start.kernel).orders(d)):
            return maximise(likelihood(known), self.rng, start=start)[1], None
        value, best = maximise(likelihood(orders), self.rng)
        if kernel.order is not None:
            return best, None
        # The paper makes one pass. But raising one input's order may help only after the others have been
        # raised, or only together with them.
        moves = [*np.eye(d, dtype=int), *[np.ones(d, dtype=int)] * (d > 1)]
        j = failures = 0
        while failures < len(moves):
            higher, peak = np.minimum(orders + moves[j], MAX_CHOSEN_ORDER).tolist(), -np.inf
            if higher != orders and affordable(higher):
                search = MultiStart(likelihood(higher))
                near = search.encode(best)
                integrals = np.cumsum(np.add(higher, 1))[np.greater(higher, orders)] - 1
                new = np.isin(np.arange(len(near)), integrals)
                raised = (near + step * new for step in (2, 4, 6))
                peak, theta = search.local_maximum(search.scan(near, *raised))
            if peak > value + TIE:
                orders, value, best, failures = higher, peak, search.likelihood.parameters(theta), 0
            else:
                j, failures = (j + 1) % len(moves), failures + 1
        return best, None
