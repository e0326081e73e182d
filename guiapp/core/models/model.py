"""A fitted model as its user sees it: an emulator, and the space that gives it the user's units."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks, files, paths
from guiapp.core.checks import Array, InputError
from guiapp.core.export import forms
from guiapp.core.export.formula import PredictionFormula
from guiapp.core.gp.functionals import LinearFunctional, Weight
from guiapp.core.gp.runs import MAX_ROWS, Runs
from guiapp.core.gp.transforms import TransformName
from guiapp.core.models import archive
from guiapp.core.models.curves import Curves
from guiapp.core.models.emulator import Emulator, MultiOutput
from guiapp.core.models.ensemble import Ensemble, Fitted
from guiapp.core.models.fit_problem import ModelSpec
from guiapp.core.models.prediction import Estimate, Prediction, stacked
from guiapp.core.signatures import public
from guiapp.core.space.labels import unique
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread
from guiapp.core.trust.agreement import SPARE_REAL, Agreement, agreements
from guiapp.core.trust.blind_spots import blind_spots, too_few
from guiapp.core.trust.gradients import wrong_gradients
from guiapp.core.trust.layout import Arrangement
from guiapp.core.trust.net_of_noise import Noise
from guiapp.core.trust.randomness import repeats_differ
from guiapp.core.trust.validation import Validation, Validator


def _described(read: Callable[["Model"], Any]) -> Any:
    """An attribute that describes a fit. With several outputs, it is a tuple with one entry for each."""
    return property(lambda self: tuple(map(read, self.parts)) if self.parts else read(self))


@public
@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An emulator of a simulator, as `fit`, `load` and `Study.model` return it, in the user's own units.

    Attributes:
        X, y: Copies of the runs.
        at: The positions of its curves, or `None` if the output is a number.
        space, bounds: The `Space` in which it suggests runs, and that space's (d, 2) ranges.
        summary: What kind of model was chosen, in plain words.
        warnings: Sentences about whatever makes it less trustworthy.
        kernel, trend, transform, variance, nugget: As given or estimated. For an average of models, these
            and `log_likelihood` are those of the best that it tried with a plain stationary kernel.
        log_likelihood: The Gaussian log density of the outputs.
        outputs: A model of each output alone. With several, `summary` and the six attributes above are
            tuples, and every array of results has a last axis for the outputs, or a curve's positions.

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
    name: str = ""  # of its output
    units: tuple[str, ...] = ()  # of each input and of the output, if a table gave them
    fitted_in_full: int = 0  # the number of runs at the last fit that did not start from an earlier one
    parts: tuple["Model", ...] = ()  # its outputs, if it has several

    @classmethod
    def of(cls, parts: Sequence["Model"]) -> "Model":
        """Join models of different outputs. Where one lacks another's run, `y` is NaN."""
        first = parts[0]
        if len(parts) == 1:
            return first
        points = np.array([point for point, _ in dict.fromkeys(key for part in parts for key in part._keys)])
        emulator, X = MultiOutput(tuple(part.emulator for part in parts)), first.space.encode(points)
        model = cls(first.space, points, emulator, first.runs, first.spec, parts=tuple(parts))
        return replace(model, runs=Runs(X, checks.frozen(model._by_run([part.y for part in parts]))))

    @cached_property
    def _keys(self) -> dict[tuple[tuple[float, ...], int], int]:
        """From each run's point, and how often that came before, to its row."""
        seen: dict[tuple[float, ...], Iterator[int]] = defaultdict(count)
        return {(point, next(seen[point])): i for i, point in enumerate(map(tuple, self.points.tolist()))}

    def _rows(self, part: "Model") -> list[int]:
        return [self._keys[key] for key in part._keys]

    def _by_run(self, columns: Sequence[Array]) -> Array:
        tables = [np.full((len(self.points), *each.shape[1:]), np.nan) for each in columns]
        for table, part, values in zip(tables, self.parts, columns, strict=True):
            table[self._rows(part)] = values
        return stacked(tables)

    @property
    def outputs(self) -> tuple["Model", ...]:
        return self.parts or (self,)

    @property
    def output_names(self) -> list[str]:
        """Each differs from the others and from the inputs'. One that has no name is y, or y1, y2, …."""
        names = [part.name or (f"y{k}" if self.parts else "y") for k, part in enumerate(self.outputs, 1)]
        return unique([*self.space.names, *names])[len(self.space) :]

    @property
    def fitted(self) -> Fitted:
        """The emulator of a model that has one output."""
        return cast(Fitted, self.emulator)

    @property
    def curves(self) -> Curves | None:
        return self.emulator if isinstance(self.emulator, Curves) else None

    @cached_property
    def X(self) -> Any:
        return self.space.shown(self.points)

    @cached_property
    def layout(self) -> Arrangement:
        return Arrangement(self.space, self.space.at_level(self.points))

    @cached_property
    def blind_spots(self) -> tuple[str, ...]:
        """Sentences about effects that the runs cannot show, because of where they lie."""
        return tuple(blind_spots(self.layout, self.runs.gradients is not None))

    @cached_property
    def caveats(self) -> tuple[str, ...]:
        """Sentences about what validation cannot check: the blind spots, and too few runs."""
        few = too_few(self.layout) if self.runs.gradients is None else ""
        real = int(self.space.is_real(self.points).sum())
        if self.space.fidelity and real <= len(self.space) + SPARE_REAL:
            few = f"Only {real} runs are of the real level, too few to know how it differs. Add such runs."
        return (*self.blind_spots, *([few] if few else []))

    @cached_property
    def between_lines(self) -> float:
        """The typical extra error between the lines of a grid, where validation has no runs to test."""
        points, n = self.space.encode(self.space.even_points(512)), len(self.layout.points)
        bridges = self.emulator.bridges if isinstance(self.emulator, Ensemble) else ()
        return math.sqrt(sum(each.variance(points).mean() for each in bridges if 2 * len(each.values) <= n))

    @cached_property
    @one_blas_thread
    def warnings(self) -> tuple[str, ...]:
        """Sentences about whatever makes the model less trustworthy.

        They are computed when first read, so that a design loop does not pay for them.
        """
        if self.parts:
            own = [(part.name or f"Output {k}", part.warnings) for k, part in enumerate(self.parts, 1)]
            shared = [text for text in self.parts[0].warnings if all(text in texts for _, texts in own)]
            others = [f"{name}: {text}" for name, texts in own for text in texts if text not in shared]
            return (*shared, *others)
        described = self.fitted.description
        if fault := wrong_gradients(self.runs, self.space, described.transform):
            return (fault, *self.caveats, *self.notes)  # the fit's warnings would mislead here
        return (*described.warnings, *self.caveats, *self.notes)

    @cached_property
    def validator(self) -> Validator:
        return Validator(self.runs, self.space, self.spec, self.layout)

    @property
    def varies(self) -> bool:
        """Whether the output differs between the runs of the real level."""
        return bool(np.ptp(self.y[self.space.is_real(self.points)], axis=0).any())

    @property
    def is_noisy(self) -> bool:
        """Whether it smooths the runs, and does not pass through them."""
        return self.fitted.description.has_noise or self.fitted.description.nugget > 0

    @cached_property
    def is_random(self) -> bool | None:
        """Whether the simulator is noisy, or `None` if only a repeated run could tell."""
        if not self.is_noisy or self.runs.noise is not None:
            return self.is_noisy
        emulator = self.curves.components[0] if self.curves else self.emulator
        return repeats_differ(emulator, self.space.coordinates(self.points))

    @cached_property
    def noise(self) -> Noise | None:
        """`None` unless it smooths the runs of a number, and no repeat shows them to be exact."""
        return None if self.curves or self.is_random is False else Noise.of(self.emulator, self.space)

    @cached_property
    def agreements(self) -> list[Agreement]:
        return list(agreements(self.emulator, self.space))

    @cached_property
    def y(self) -> Array:
        return checks.frozen(self.runs.y)

    @property
    def bounds(self) -> Array:
        return self.space.bounds

    at = _described(lambda model: model.runs.positions)
    summary = _described(lambda model: model.fitted.description.summary)
    kernel = _described(lambda model: model.fitted.description.kernel.for_inputs(model.space))
    trend = _described(lambda model: model.fitted.description.trend)
    transform = _described(lambda model: TransformName.of(model.fitted.description.transform))
    variance = _described(lambda model: model.fitted.description.variance)
    nugget = _described(lambda model: model.fitted.description.nugget)
    log_likelihood = _described(lambda model: model.fitted.description.log_likelihood)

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
        mean = checks.frozen(prediction.floored(prediction.mean))
        return replace(prediction, mean=mean, warnings=tuple(self._extrapolation(points)))

    @cached_property
    def _distinct(self) -> int:
        return len(np.unique(self.points, axis=0))

    def _extrapolation(self, points: Array) -> Iterator[str]:
        """A space-filling design of n runs leaves about 1/n of each range beyond its outermost run."""
        space, X, encoded = self.space, self.runs.X, self.space.encode(points)
        low, high = X.min(0), X.max(0)
        slack = max(0.05, 2 / self._distinct) * (high - low)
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
        return self._joined([part.emulator.left_out for part in self.outputs])

    def _joined(self, predictions: Sequence[Prediction]) -> Prediction:
        return Prediction.joined(predictions, self._by_run if self.parts else np.concatenate)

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
        found = Validator.finished([part.validator for part in self.outputs])
        if not self.parts:
            return found[0]
        pairs = zip(self.parts, found, strict=True)
        suspects = tuple(sorted({self._rows(part)[i] for part, each in pairs for i in each.suspects}))
        cheap = tuple(np.flatnonzero(~self.space.is_real(self.points)).tolist())
        return Validation(self.y, self._joined([each.predicted for each in found]), suspects, cheap=cheap)

    @public
    @one_blas_thread
    def sample(self, X: ArrayLike, n: int = 1, *, seed: int = 0) -> Array:
        """Draw random functions from the posterior, the model's distribution given the runs.

        Args:
            X: (m, d) points, up to 5,000.
            n: The number of functions.
            seed: The same seed gives the same functions.

        Returns:
            Their (n, m) values, or (n, m, k) for curves.
        """
        points = self.space.encode(self.space.read(X, "X"))
        return self.emulator.sample(points, paths.checked_count(n, points), checks.generator(seed))

    @public
    @one_blas_thread
    def average(self, window: ArrayLike | None = None, *, weight: Weight | None = None) -> Estimate:
        """Estimate the output's mean over the space, with each input spread as a design would spread it.

        Args:
            window: A (d, 2) box inside the bounds; by default the whole space.
            weight: A function from (m, d) points to (m,) weights. They are scaled so that their absolute
                values sum to 1.

        Returns:
            Its `estimate` and `standard_error`.
        """
        if any(part.curves for part in self.outputs):
            raise InputError(
                "A curve has no single average. Fit a figure of it, such as its area or its peak."
            )
        functional = LinearFunctional.checked(self.space, window, weight)

        def of(model: Model) -> list[float]:
            found, error = model.emulator.at(functional).prediction, 0.0
            if not (self.space.is_uniform and model.emulator.has_averages):
                error = functional.sampling_error(model.emulator.mean, self.space)
            return [found.mean.item(), math.hypot(found.sd.item(), error)]

        return Estimate(*stacked([of(part) for part in self.parts])) if self.parts else Estimate(*of(self))

    @public
    def save(self, path: files.Place) -> None:
        """Write the model to a file, which holds the runs.

        Three suffixes export it in a form that needs no Kriglab: ".py" for a NumPy module, ".c" for a C
        function, and ".xlsx" for a workbook of formulas. Each states the model's error, so it is validated
        first. From a file with any other name, `load` brings the whole model back without fitting anything.

        Args:
            path: The file. An earlier model or an unedited export there is replaced, but no other file is.
        """
        place = forms.destination(path)
        files.create(place, self.saved(place.suffix), overwrite=True)

    @one_blas_thread
    def saved(self, suffix: str) -> bytes:
        if form := forms.FORMS.get(suffix.lower()):
            return form.write(PredictionFormula.of(self))
        return archive.packed([part._state() for part in self.outputs])

    def _state(self) -> dict[str, Any]:
        names = "points", "emulator", "runs", "spec", "notes", "name", "units"
        own = {name: getattr(self, name) for name in names}
        return {"model": own, "space": self.space.identity, "validation": self.validator.result}


def _members(emulator: Emulator) -> list[Emulator]:
    parts = emulator.parts if isinstance(emulator, Curves) else [emulator]
    return [member for part in parts for member in getattr(part, "members", [part])]


def _restored(state: Any) -> Model:
    """Build a model from a file's state. Whatever this raises, the file is damaged."""
    parts = [Model(Space.of(*each["space"]), **each["model"]) for each in state]
    for model, each in zip(parts, state, strict=True):
        model.validator.result = each["validation"]
        is_whole = model.points.shape == (len(model.y), len(model.space)) and model.space == parts[0].space
        is_small = all(member.size <= MAX_ROWS for member in _members(model.emulator))
        if not (is_whole and is_small and model.summary):
            raise ValueError
        if not np.isfinite(model.emulator.mean(model.runs.X[:1])).all():
            raise ValueError
    return Model.of(parts)


@public
@one_blas_thread
def load(path: files.Place) -> Model:
    """Open a model that `Model.save` or `kriglab fit --save` wrote. Nothing is fitted, and no code is run.

    Args:
        path: The file.

    Returns:
        The `Model`.

    Example:
        >>> import tempfile
        >>> x = np.linspace(0, 3, 9)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     guiapp.fit(x, np.sin(x)).save(f"{folder}/sine.model")
        ...     guiapp.load(f"{folder}/sine.model").predict([1.0]).mean.round(3)
        array([0.841])
    """
    return archive.unpacked(files.checked_path(path), _restored)


def checked_model(model: Model, several: bool = False) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model is a {type(model).__name__}. Pass what `fit` returns.")
    if model.parts and not several:
        raise InputError(f"model has {len(model.parts)} outputs. Pass one of them, such as model.outputs[0].")
    return model
