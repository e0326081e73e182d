"""The loop of ask and tell. Sequential designs, races, Explore, studies and the driver all use it."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from guiapp.core import workers
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria import levels
from guiapp.core.criteria.maximiser import Acquisition, Pick, maximise
from guiapp.core.gp.runs import Runs
from guiapp.core.models import jobs
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.fit_problem import Choice, ModelSpec
from guiapp.core.models.model import Model
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread

GROWTH = 1.2  # one run hardly moves the parameters, so a full fit waits until the runs have grown by this
SURPRISE = 3.0  # standard deviations; a run that the model misses by more is reason for a full fit at once
NOISE_TAIL = 2.0
# The nugget while the kernel is only guessed. An estimate would mistake that kernel's misfit for noise.
GUESSED_NUGGET = 0.01


def runs_to_estimate(d: int) -> int:
    """With fewer runs, Beck and Guillas (section 5) guess the kernel and do not estimate it."""
    return 20 if d > 4 else 10


def guessed(spec: ModelSpec, space: Space) -> ModelSpec:
    nugget = GUESSED_NUGGET if spec.nugget is Choice.ESTIMATE else spec.nugget
    return spec._replace(kernel=spec.parameters.kernel.guessed_in(space, space.box), nugget=nugget)


def _is_foreseen(last: Model, runs: Runs) -> bool:
    """Whether the encoded runs are those of the `last` model, and others that do not surprise it."""
    old, rows = {row.tobytes() for row in np.c_[last.runs.X, last.y]}, np.c_[runs.X, runs.y]
    new = np.array([row.tobytes() not in old for row in rows])
    predicted = last.emulator.predict(runs.X[new])
    # Noise has tails of its own, and one run far out in them says little about the model.
    allowed = SURPRISE * np.hypot(predicted.run_sd, NOISE_TAIL * predicted.noise_sd)
    return (~new).sum() == len(last.y) and all(np.abs(runs.y[new] - predicted.mean) <= allowed)


@dataclass(eq=False)
class Loop:
    """Holds a model of each output. `ask` chooses runs with them, and `tell` brings them up to date."""

    space: Space
    rng: np.random.Generator
    spec: ModelSpec = field(default_factory=ModelSpec)
    models: Sequence[Model | None] = ()
    first_estimate: int = 0  # with fewer runs, the kernel is guessed
    every: int | None = None  # runs from one estimate to the next, if the caller fixes that
    total: float = math.inf  # the runs of the finished design
    seconds: Counter[str] = field(default_factory=Counter)  # of processor time, by the kind of work

    @contextmanager
    def timed(self, work: str) -> Iterator[None]:
        began = time.thread_time()
        yield
        self.seconds[work] += time.thread_time() - began  # type: ignore[assignment]

    def _refit(self, last: Model | None, runs: Runs) -> tuple[workers.Job, ModelSpec, int]:
        """The one rule for refitting. Return the fit to make, its spec, and the runs at the last full fit.

        The fit is made in full once the runs have grown enough, surprise the model or are complete. In
        between, a named kernel keeps its parameters. The default fit optimises them locally, because its
        weights can swing with a single run. Curves are always fitted in full, for their components change
        too.
        """
        n, space, spec = len(runs.y), self.space, self.spec
        if n < self.first_estimate:
            spec = guessed(spec, space)
            return jobs.job(runs, space, spec), spec, 0
        if last and last.fitted_in_full and runs.positions is None and last.space.encodes_like(space):
            is_between = self.every is not None and (n - self.first_estimate) % self.every > 0
            if is_between or (n < min(GROWTH * last.fitted_in_full, self.total) and _is_foreseen(last, runs)):
                keep = is_between or (self.every is None and spec.kernel is not Choice.AUTO)
                job = jobs.job(runs, space, spec, last=last.fitted, keep=keep)
                return job, spec, last.fitted_in_full
        return jobs.job(runs, space, spec), spec, n

    @one_blas_thread
    def tell(self, *outputs: Runs) -> list[Model]:
        """Take all the runs of each output so far, and return their models."""
        with self.timed("fitting"):
            encoded = [runs.encoded(self.space) for runs in outputs]
            lasts = self.models or [None] * len(outputs)
            plans = [self._refit(last, runs) for last, runs in zip(lasts, encoded, strict=True)]
            fits = workers.results([job for job, *_ in plans])
        self.models = models = [
            Model(self.space, runs.X, fitted, own, spec, fitted_in_full=n)
            for runs, own, fitted, (_, spec, n) in zip(outputs, encoded, fits, plans, strict=True)
        ]
        return models

    @one_blas_thread
    def _pick(self, acquisition: Acquisition, emulators: Sequence[Emulator], made: Array) -> Pick | None:
        searches = acquisition.searches(self.space, emulators, made, self.rng)
        while True:
            with self.timed("candidates"):
                search = next(searches, None)
            if search is None:
                return None
            with self.timed("selection"):
                pick = maximise(search, self.space, self.rng)
            if pick:
                return pick

    def ask(
        self,
        acquisition: Acquisition,
        made: Array,
        n: int = 1,
        pending: Sequence[Array] = (),
        rounded: bool = False,
    ) -> Iterator[Pick]:
        """Pick n runs greedily: each is the best one, given that the earlier ones are pending.

        `made` holds every run that must not be repeated, and `pending` those that each model has not seen.
        With `rounded`, the runs lose their needless digits.
        """
        space, emulators = self.space, [model.emulator for model in self.models if model]
        for k, points in enumerate(pending):
            emulators[k] = emulators[k].with_pending(space.encode(points))
        for k in range(n):
            if (pick := self._pick(acquisition, emulators, made)) is None:
                raise InputError(
                    f"Only {k} runs that the inputs allow are still untried, so there cannot be {n} more. "
                    "Ask for fewer, or give the inputs more values."
                )
            point = space.rounded(pick.point) if rounded and not pick.is_repeat else pick.point
            if not (pick.is_repeat or pick.is_real):
                point = levels.cheapest(space, emulators, point, made)
            yield pick._replace(point=point)
            made = np.r_[made, [point]]
            emulators = [each.with_pending(space.encode(point[None])) for each in emulators]

    def best(self, acquisition: Acquisition, made: Array) -> Pick:
        """`ask` for one run."""
        return next(self.ask(acquisition, made))
