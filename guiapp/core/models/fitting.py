"""From runs to a model."""

from collections.abc import Iterator
from typing import Literal

from numpy.typing import ArrayLike

from guiapp.core import checks, kernels, workers
from guiapp.core.checks import Array, InputError
from guiapp.core.gp.runs import checked_curves, checked_outputs
from guiapp.core.gp.transforms import TRANSFORMS, Transform, TransformName
from guiapp.core.gp.trend import DEGREES
from guiapp.core.kernels import Kernel
from guiapp.core.models import jobs
from guiapp.core.models.fit_problem import Choice, ModelSpec
from guiapp.core.models.model import Model
from guiapp.core.signatures import public
from guiapp.core.space.bounds import Bounds, as_space, spanned_by
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread

Nugget = float | Literal["estimate"] | None


@public
@one_blas_thread
def fit(
    X: ArrayLike,
    y: ArrayLike,
    *,
    at: ArrayLike | None = None,
    bounds: Bounds | None = None,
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
    """Fit a kriging model to a simulator's runs, by maximum likelihood.

    The model is y(x) = f(x)'β + Z(x), where f(x)'β is a polynomial trend and Z a Gaussian process.
    The runs then have the covariance σ²(R + τ²I) + S: σ² is the `variance`, R the `kernel`'s correlations,
    τ² the `nugget` and S the `noise` (Sacks, Welch, Mitchell and Wynn 1989, sections 3 and 4).

    Args:
        X: The (n, d) inputs, or (n,) for one input. A data frame's columns of text are categories, and
            without `bounds` those that are spread over decades get log scales.
        y: The (n,) outputs, or (n, k) for k separate outputs, which are fitted side by side. A series or a
            data frame is matched to a data frame by its index.
        at: Up to 10,000 rising positions, such as times, if each row of `y` is one curve at them. Predictions
            are then (m, k). Curves take no `variance`, `noise` or `gradients`.
        bounds: A `Space`, or (d, 2) ranges: where suggestions may lie. By default the runs' own ranges.
        kernel: A name or a `Kernel`. Its parameters that are `None` are estimated. "auto" averages the
            best of several kernels, and widens the intervals by the share of the runs that the estimated
            parameters use up.
        trend: "none", "constant", "linear" or "quadratic".
        variance: The variance of the process around the trend; `None` estimates it.
        nugget: A share of that variance, or "estimate". `None` means no nugget, unless the kernel is
            "auto" and the runs look noisy.
        noise: The noise in the outputs: one variance, (n,) variances or their (n, n) covariance; for k
            outputs, also (n, k) variances. "sample" takes the sample variances of repeated rows. With `None`,
            repeated rows that disagree give the noise, which is smoothed over the space; the kernel "auto"
            also learns it from the residuals.
        gradients: The (n, d) derivatives of the output, if there is only one.
        gradient_noise: The noise in the gradients: one variance, (d,) or (n, d) variances, "sample"
            or `None`.
        transform: "identity" or "log" of the output. With `None`, the kernel "auto" chooses among these
            and a signed log, and any other kernel uses "identity".
        seed: Decides the random starts of the search for a named kernel.

    Returns:
        A `Model`.

    Example:
        >>> space = guiapp.Space({"rate": "0.01:100:log", "fuel": "gas,oil"})
        >>> X = guiapp.design(16, space)
        >>> y = [np.log10(rate) + (fuel == "oil") for rate, fuel in X]
        >>> guiapp.fit(X, y, bounds=space).predict([[10, "oil"]]).mean.round(2)
        array([2.])
    """
    space = spanned_by(X) if bounds is None else as_space(bounds, X)
    spec = checked_spec(space, kernel, nugget, variance, trend, transform)
    if at is None:
        outputs = checked_outputs(space, X, y, noise, gradients, gradient_noise)
    elif all(each is None for each in (variance, noise, gradients, gradient_noise)):
        outputs = [("", checked_curves(space, X, y, at))]
    else:
        raise InputError("Curves take no variance, noise or gradients. Leave those out; noise is estimated.")
    if gradients is not None and not spec.parameters.kernel.takes_gradients:
        raise InputError(
            f"The kernel {kernel!r} is too rough for gradients. "
            "Use gaussian, matern32, matern52, cubic, or a GIBF of order 1 or more in every input."
        )
    checks.generator(seed)
    encoded, points = [runs.encoded(space) for _, runs in outputs], checks.frozen(outputs[0][1].X)
    if not space.is_real(points).any():
        raise InputError("No run is of the real level, the last of the fidelity. Add a few such runs.")
    fits = workers.results([jobs.job(runs, space, spec, seed=seed) for runs in encoded])
    notes = [
        f"The runs of {space.label(j)} span decades, so it is log-scaled. Pass `bounds` to choose."
        for j, each in enumerate(space.inputs)
        if each.log and bounds is None
    ]
    notes += rule_notes(space, points)
    parts = zip(outputs, encoded, fits, strict=True)
    return Model.of(
        [Model(space, points, fitted, runs, spec, tuple(notes), name) for (name, _), runs, fitted in parts]
    )


def rule_notes(space: Space, points: Array) -> Iterator[str]:
    if broken := space.broken_rule(points):
        yield (
            f"{(~space.keeps_rules(points)).sum():,} of the {len(points):,} runs break a rule, such as "
            f"{broken[1]!r}. They still inform the model; check that runs and rules have the same units."
        )


def _checked_nugget(nugget: Nugget) -> float | Choice:
    if isinstance(nugget, str):
        if nugget != "estimate":
            raise InputError(f'nugget is {nugget!r}. Give a number, "estimate" or None.')
        return Choice.ESTIMATE
    return Choice.AUTO if nugget is None else checks.number(nugget, "nugget", least=0)


def _checked_transform(name: str | None) -> Transform | None:
    if isinstance(name, TransformName):
        return name.transform
    return None if name is None else checks.choice(name, "transform", TRANSFORMS)


def checked_spec(
    space: Space,
    kernel: Kernel | str,
    nugget: Nugget,
    variance: float | None = None,
    trend: str = "constant",
    transform: str | None = None,
) -> ModelSpec:
    family = kernels.resolve(kernel)
    family.require_inputs(len(space))
    checks.choice(trend, "trend", DEGREES)
    if variance is not None:
        variance = checks.number(variance, "variance", above=0)
    return ModelSpec(
        Choice.AUTO if kernel == "auto" else family.for_columns(space),
        _checked_nugget(nugget),
        variance,
        trend,
        _checked_transform(transform),
    )
