"""Fit one kernel to pooled runs."""

from dataclasses import dataclass, replace

import numpy as np

from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.gp.conditional import Process
from guiapp.core.gp.estimation import Estimation
from guiapp.core.gp.likelihood import LEAST_VARIANCE, Observed, Parameters, log_density
from guiapp.core.gp.observations import Rows, SlopedRows, joined
from guiapp.core.gp.pooling import Sites, Surface, pool
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.trend import DEGREES, Trend
from guiapp.core.kernels import Matern
from guiapp.core.models import notes
from guiapp.core.models.model import Model
from guiapp.core.space import geometry

MOST_ESTIMATED = 1500  # rows; above that the parameters are estimated from so many


def _smoother(runs: Runs) -> tuple[Surface, float]:
    task = Task.pooled(runs, geometry.extent(runs.X), "constant", "identity")
    model = task.fit(Parameters(Matern(), 0.0, None), np.random.default_rng(0), most=500)
    return model._mean, model.log_likelihood


def _observe(sites: Sites, bounds: Array, basis: Trend, centre: float) -> tuple[Rows, Observed]:
    n, rows = len(sites.X), Rows(sites.X)
    values, noises = [sites.output.means - centre], [sites.output.noise]
    if sites.slopes:
        spans = geometry.widths(bounds)
        rows = SlopedRows(sites.X, n, spans)
        values[:0] = [column.means * span for column, span in zip(sites.slopes, spans, strict=True)]
        noises[:0] = [column.noise * span**2 for column, span in zip(sites.slopes, spans, strict=True)]
    is_value = np.arange(len(rows)) >= len(rows) - n
    return rows, Observed(np.concatenate(values), rows.basis(basis), joined(*noises), is_value.astype(float))


@dataclass(frozen=True, eq=False)
class Task:
    """All of a fit but its kernel. `sites` holds the transformed outputs."""

    runs: Runs
    sites: Sites
    bounds: Array
    trend: str
    transform: str

    @classmethod
    def pooled(cls, runs: Runs, bounds: Array, trend: str, transform: str) -> "Task":
        return cls(
            runs, pool(runs.logarithm() if transform == "log" else runs, _smoother), bounds, trend, transform
        )

    def subset(self, most: int) -> "Task":
        """With at most so many rows. The same sites are chosen whatever the order of the runs."""
        if self.sites.rows <= most:
            return self
        size = max(2, most // (1 + len(self.sites.slopes)))
        order = np.lexsort(self.sites.X.T)
        sites = self.sites.subset(np.random.default_rng(0).permutation(order)[:size])
        means = sites.output.means
        return replace(
            self, runs=Runs(sites.X, np.exp(means) if self.transform == "log" else means), sites=sites
        )

    def like(self, part: Model, given: Parameters) -> Model:
        """The model of all the runs, with the parameters that were estimated from a part of them."""
        known = Parameters(part.kernel, part.nugget, part.variance if self.sites.noisy else given.variance)
        model = self.fit(known, None)
        note = (
            f"To stay quick, the parameters were estimated from {len(part.X):,} of the "
            f"{len(self.sites.X):,} distinct runs; the predictions use all."
        )
        return replace(model, warnings=(*model.warnings, note))

    def fit(
        self,
        given: Parameters,
        rng: np.random.Generator | None,
        start: Model | Parameters | None = None,
        most: int = MOST_ESTIMATED,
    ) -> Model:
        """With `start`, the search only climbs from those parameters."""
        runs, sites, bounds, trend = self.runs, self.sites, self.bounds, self.trend
        unknown = given.kernel._unset() or given.nugget is None or (sites.noisy and given.variance is None)
        if unknown and sites.rows > most:
            return self.like(self.subset(most).fit(given, rng, start), given)
        wanted = Trend.polynomial(DEGREES[trend], geometry.extent(runs.X))
        basis = wanted.supported_by(sites.X) if len(sites.X) > 1 else replace(wanted, terms=wanted.terms[:1])
        centre = float(np.median(sites.output.means)) if basis.terms else 0.0
        rows, observed = _observe(sites, bounds, basis, centre)
        y, F, noise, _ = observed
        scale = float(np.abs(y).max() + np.sqrt(noise.max())) or abs(centre) or 1.0
        if scale < 1e-130:
            raise InputError(f"y varies by only {scale:g}, too little to square. Give it in larger units.")
        exact = np.abs(y - F @ np.linalg.lstsq(F, y)[0]).max() <= 1e-13 * (scale + abs(centre))
        spare = 0 if exact else len(y) - len(basis.terms)

        def scaled(known: Parameters | Model) -> Parameters:
            return Parameters(known.kernel, known.nugget, known.variance and known.variance / scale**2)

        estimate = Estimation(rows, observed.divided(scale), bounds, basis.whole_degree, spare, rng)
        (kernel, nugget, variance), limit = estimate(scaled(given), scaled(start) if start else None)
        assert nugget is not None
        variance = given.variance or (variance and variance * scale**2)
        if variance is None and (len(y) == 1 or noise.any()):
            variance = scale**2
        process = Process(
            kernel._on(bounds, basis.whole_degree), basis, rows, observed.extra(nugget, variance)
        )
        solution = process.factor.solve(y)
        variance = variance or max(solution.misfit / len(y), LEAST_VARIANCE * scale**2)
        stretch = len(sites.X) * float(np.log(rows.spans).sum()) if isinstance(rows, SlopedRows) else 0.0
        if self.transform == "log":  # the density is that of y, and of its derivatives
            stretch -= (1 + len(sites.slopes)) * float(sites.output.means.sum())
        model = Model(
            X=frozen(runs.X),
            y=frozen(runs.y),
            bounds=frozen(bounds),
            kernel=kernel,
            trend=basis.name,
            transform=self.transform,
            variance=variance,
            nugget=float(nugget),
            log_likelihood=log_density(process.factor, solution.misfit, variance, len(y)) + stretch,
            warnings=(),
            _sites=sites,
            _process=process,
            _solution=solution,
            _centre=centre,
        )
        return replace(model, warnings=tuple(notes.on_model(model, runs, given, wanted, exact, limit)))
