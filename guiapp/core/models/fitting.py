"""From runs to a model."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks, kernels
from guiapp.core.checks import Array, InputError
from guiapp.core.gp.runs import Runs, checked_runs
from guiapp.core.gp.trend import DEGREES
from guiapp.core.kernels import Kernel
from guiapp.core.models import selection
from guiapp.core.models.fit_problem import Choice, FitProblem, ModelSpec
from guiapp.core.models.model import Model
from guiapp.core.space import geometry
from guiapp.core.threads import one_blas_thread

Nugget = float | Literal["estimate"] | None


@one_blas_thread
def fit(
    X: ArrayLike,
    y: ArrayLike,
    *,
    bounds: ArrayLike | None = None,
    kernel: Kernel | str = "auto",
    trend: str = "constant",
    variance: float | None = None,
    nugget: Nugget = None,
    noise: ArrayLike | None = None,
    gradients: ArrayLike | None = None,
    gradient_noise: ArrayLike | None = None,
    transform: str | None = None,
    seed: int = 0,
) -> Model:
    """Fit a kriging model to (n, d) inputs and (n,) outputs by maximum likelihood.

    bounds: (d, 2) ranges for suggestions; by default those of the runs.
    kernel: a name or a kernel; its parameters that are `None` are estimated. "auto" averages the
        best of several kernels, and calibrates the intervals by leave-one-out.
    trend: none, constant, linear or quadratic.
    variance: of the process around the trend; `None` estimates it.
    nugget: a share of that variance, "estimate", or `None` for the least jitter that works.
    noise: the outputs' (n,) variances or (n, n) covariance; "sample" for the sample variances of repeated
        rows; or `None`, under which repeated rows that disagree get variances smoothed across the sites.
    gradients: (n, d) derivatives of the output.
    gradient_noise: their (n, d) variances, "sample" or `None`.
    transform: "identity" or "log" of the output. `None` lets "auto" choose, and is otherwise "identity".
    """
    runs = checked_runs(X, y, noise, gradients, gradient_noise)
    d = runs.X.shape[1]
    box = geometry.extent(runs.X) if bounds is None else checks.box(bounds, "bounds", d, flat=True)
    spec = checked_spec(d, kernel, nugget, variance, trend, transform)
    if runs.gradients is not None and not spec.parameters.kernel.takes_gradients:
        raise InputError(
            f"The kernel {kernel!r} is too rough for gradients. "
            "Use gaussian, matern32, matern52, cubic, or a GIBF of order 1 or more in every input."
        )
    model = fit_checked(runs, box, spec, checks.generator(seed))
    return replace(model, columns=tuple(getattr(X, "columns", ())))


def _checked_nugget(nugget: Nugget) -> float | Choice:
    if isinstance(nugget, str):
        if nugget != "estimate":
            raise InputError(f'nugget is {nugget!r}. Give a number, "estimate" or None.')
        return Choice.ESTIMATE
    return Choice.AUTO if nugget is None else checks.number(nugget, "nugget", least=0)


def checked_spec(
    d: int,
    kernel: Kernel | str,
    nugget: Nugget,
    variance: float | None = None,
    trend: str = "constant",
    transform: str | None = None,
) -> ModelSpec:
    family = kernels.resolve(kernel)
    family.require_inputs(d)
    checks.choice(trend, "trend", DEGREES)
    if variance is not None:
        variance = checks.number(variance, "variance", above=0)
    if transform is not None:
        checks.choice(transform, "transform", dict.fromkeys(("identity", "log")))
    return ModelSpec(
        Choice.AUTO if kernel == "auto" else family, _checked_nugget(nugget), variance, trend, transform
    )


def fit_checked(
    runs: Runs, bounds: Array, spec: ModelSpec, rng: np.random.Generator, start: Model | None = None
) -> Model:
    """`fit` for checked arguments. With `start`, the search only climbs from that model's parameters."""
    if spec.kernel is Choice.AUTO:
        return selection.fit(runs, bounds, spec, rng, start)
    problem = FitProblem.pooled(runs, bounds, spec.trend, spec.transform or "identity")
    return problem.fit(spec.parameters, rng, start)
