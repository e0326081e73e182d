"""A fitted model as its user sees it: an emulator, and the space that gives it the user's units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import paths
from guiapp.core.checks import Array, InputError
from guiapp.core.gp.functionals import LinearFunctional, Weight
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.transforms import TransformName
from guiapp.core.kernels import Kernel
from guiapp.core.models import selection
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.fit_problem import ModelSpec
from guiapp.core.models.prediction import Average, Prediction
from guiapp.core.signatures import public
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread
from guiapp.core.trust.blind_spots import blind_spots, too_few
from guiapp.core.trust.gradients import wrong_gradients
from guiapp.core.trust.layout import Layout
from guiapp.core.trust.validation import Validation, Validator


@public
@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An emulator of a simulator, as `fit` and `Study.model` return it. It works in the user's own units.

    Attributes:
        X, y: Copies of the runs.
        space, bounds: The `Space` in which it suggests runs, and that space's (d, 2) ranges.
        summary: What kind of model was chosen, in plain words.
        warnings: Sentences about whatever makes it less trustworthy.
        kernel, trend, transform, variance, nugget: As given or estimated. For an average of models, these
            and `log_likelihood` are those of its best member with a plain stationary kernel.
        log_likelihood: The Gaussian log density of the outputs.

    The other attributes are internal.

    Example:
        >>> x = np.linspace(0, 3, 9)
        >>> model = guiapp.fit(x, np.sin(x))
        >>> model.predict([1.0]).mean.round(3)
        array([0.841])
    """

    space: Space
    points: Array
    emulator: Emulator
    runs: Runs  # encoded; `runs` and `spec` are enough to repeat the fit
    spec: ModelSpec
    notes: tuple[str, ...] = ()  # warnings added by the code that built the model

    @cached_property
    def X(self) -> Any:
        return self.space.shown(self.points)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.space, self.points)

    @cached_property
    def blind_spots(self) -> tuple[str, ...]:
        """Sentences about effects that the runs cannot show, because of where they lie."""
        return tuple(blind_spots(self.layout, self.runs.gradients is not None))

    @cached_property
    def caveats(self) -> tuple[str, ...]:
        """Sentences about what validation cannot check: the blind spots, and too few runs."""
        few = too_few(self.layout) if self.runs.gradients is None else ""
        return (*self.blind_spots, *([few] if few else []))

    @cached_property
    def between_lines(self) -> float:
        """The typical extra error between the lines of a grid, where validation has no runs to test."""
        points, n = self.space.encode(self.space.even_points(512)), len(self.layout.points)
        lines = (wiggle for wiggle in self.emulator.wiggles if 2 * len(wiggle.values) <= n)
        return math.sqrt(sum(wiggle.variance(points).mean() for wiggle in lines))

    @cached_property
    @one_blas_thread
    def warnings(self) -> tuple[str, ...]:
        """Sentences about whatever makes the model less trustworthy.

        They are computed when first read, so that a design loop does not pay for them.
        """
        if fault := wrong_gradients(self.runs, self.space, self.emulator.leader.transform):
            return (fault, *self.caveats, *self.notes)  # the fit's warnings would mislead here
        return (*self.emulator.warnings, *self.caveats, *self.notes)

    @cached_property
    def validator(self) -> Validator:
        return Validator(self.runs, self.layout, partial(_refit, self.space, self.spec))

    @property
    def y(self) -> Array:
        return self.emulator.leader.y

    @property
    def bounds(self) -> Array:
        return self.space.bounds

    @property
    def summary(self) -> str:
        return self.emulator.summary

    @property
    def kernel(self) -> Kernel:
        return self.emulator.leader.kernel.for_inputs(self.space)

    @property
    def trend(self) -> str:
        return self.emulator.leader.trend

    @property
    def transform(self) -> str:
        return TransformName.of(self.emulator.leader.transform)

    @property
    def variance(self) -> float:
        return self.emulator.leader.variance

    @property
    def nugget(self) -> float:
        return self.emulator.leader.nugget

    @property
    def log_likelihood(self) -> float:
        return self.emulator.leader.log_likelihood

    def __repr__(self) -> str:
        shown = ("kernel", "trend", "transform", "variance", "nugget", "log_likelihood", "warnings")
        return f"Model({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    @public
    @one_blas_thread
    def predict(self, X: ArrayLike) -> Prediction:
        """Predict the simulator's output, with its uncertainty.

        The mean is f(x)'β + r(x)'R⁻¹(y − Fβ), where f(x) are the trend's terms at x and F those at the runs,
        β their coefficients, R the correlations between the runs, and r(x) those of x with the runs. The
        mean and its variance are those of Sacks et al. (1989), equations (7) and (8).

        Args:
            X: (m, d) points. A data frame is read by its column names.

        Returns:
            A `Prediction`, whose `warnings` say if it extrapolates.
        """
        points = self.space.read(X, "X", empty=True)
        prediction = self.emulator.predict(self.space.encode(points))
        return replace(prediction, warnings=tuple(self._extrapolation(points)))

    def _extrapolation(self, points: Array) -> Iterator[str]:
        """A space-filling design of n runs leaves about 1/n of each range beyond its outermost run."""
        space, leader, encoded = self.space, self.emulator.leader, self.space.encode(points)
        low, high = leader.X.min(0), leader.X.max(0)
        slack = max(0.05, 2 / len(leader.sites.X)) * (high - low)
        outside = (encoded < low - slack) | (encoded > high + slack)
        if outside.any():
            i, column = np.argwhere(outside)[0]
            j = space.owners[column]
            fault = "has a level that no run has" if j in space.categories else "lies beyond the runs"
            yield (
                f"The prediction extrapolates at {outside.any(1).sum():,} of {len(points):,} points: at "
                f"point {i + 1}, {space.label(j)} {fault}. Trust it less there."
            )
        if broken := space.broken_rule(points):
            yield f"Point {broken[0] + 1} breaks the rule {broken[1]!r}. Trust the prediction less there."

    @public
    @one_blas_thread
    def leave_one_out(self) -> Prediction:
        """Predict each run from the others, leaving out its repeats and its gradient too.

        Only the trend is refitted; the kernel's parameters stay as they are.

        Returns:
            A `Prediction` with one value for each row of `X`. Compare `y` with its `mean` and `run_sd`.
        """
        return self.emulator.left_out

    @public
    @one_blas_thread
    def validate(self) -> Validation:
        """Measure the model's error, by predicting each run from a fit without it or its near duplicates.

        The whole fit is repeated five times, each without a fifth of the runs. `leave_one_out` is much
        quicker but optimistic, because the kernel was chosen to suit the runs that it leaves out. Neither
        can test an effect that the runs never varied; `warnings` reports those.

        Returns:
            The (n,) `mean` and `run_sd` for the rows of `X`; their `rmse`, `r2` and the `coverage` of their
            95% intervals; and `suspects`, the indices of the rows whose outputs the other runs contradict.

        Example:
            >>> X = guiapp.design(30, [[0, 1], [0, 1]])
            >>> y = 1 + np.sin(3 * X).sum(1)
            >>> y[4] = -999
            >>> guiapp.fit(X, y).validate().suspects
            (4,)
        """
        *_, result = self.validator.steps()
        return result

    @public
    @one_blas_thread
    def sample(self, X: ArrayLike, n: int = 1, *, seed: int = 0) -> Array:
        """Draw random functions from the posterior, the model's distribution given the runs.

        Args:
            X: (m, d) points, up to 5,000.
            n: The number of functions.
            seed: The same seed gives the same functions.

        Returns:
            Their (n, m) values.
        """
        points = self.space.encode(self.space.read(X, "X"))
        return self.emulator.sample(points, paths.normals(points, n, seed))

    @public
    @one_blas_thread
    def average(self, window: ArrayLike | None = None, *, weight: Weight | None = None) -> Average:
        """Estimate the output's mean over the space, with each input spread as a design would spread it.

        Args:
            window: A (d, 2) box inside the bounds; by default the whole space.
            weight: A function from (m, d) points to (m,) weights. They are scaled so that their absolute
                values sum to 1.

        Returns:
            Its `estimate` and `standard_error`.
        """
        functional = LinearFunctional.checked(self.space, window, weight)
        average = self.emulator.average(functional)
        if self.space.is_uniform:
            return average
        error = functional.sampling_error(self.emulator.mean, self.space)
        return Average(average.estimate, math.hypot(average.standard_error, error))


def _refit(space: Space, spec: ModelSpec, runs: Runs, start: Emulator | None) -> Emulator:
    return selection.fit(runs, space, spec, np.random.default_rng(0), start)


def checked_model(model: Model) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model is a {type(model).__name__}. Pass what `fit` returns.")
    return model
