"""Propose a study's next runs: for all outputs at once, rounded to few digits, and away from failures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria.choosing import CHOICES, Chooser, heeds_models
from guiapp.core.criteria.maximiser import Acquisition
from guiapp.core.criteria.repeats import Repeating
from guiapp.core.criteria.scoring import checked_level
from guiapp.core.designs.batch import MAX_BATCH
from guiapp.core.designs.loop import Loop
from guiapp.core.designs.one_shot import design
from guiapp.core.goals.acquisition import MIN_WEIGHT
from guiapp.core.goals.task import Task
from guiapp.core.space.space import Space
from guiapp.study import answers, goals
from guiapp.study.fits import Fits, OutputFit
from guiapp.study.records import Records


class Method(NamedTuple):
    """How runs are chosen: by a named criterion, or with "auto" for the study's goal."""

    criterion: str = "auto"
    level: float | None = None

    @classmethod
    def checked(cls, criterion: str, level: float | None) -> Self:
        checks.choice(criterion, "criterion", CHOICES)
        checked_level(criterion, level)
        return cls(criterion, level)

    def task(self, records: Records) -> Task | None:
        if records.goal is None or self.criterion != "auto":
            return None
        try:
            return goals.task_of(records.goal, records)
        except InputError as error:
            raise InputError(
                f"The study's goal no longer suits it, so change or remove that. {error}"
            ) from None

    def chooser(self, records: Records) -> Chooser:
        return Chooser.checked(self.criterion, records.space, level=self.level)


AUTO = Method()


def usable(records: Records, fits: Sequence[OutputFit]) -> list[OutputFit]:
    """Return the fits, except any made before an input changed its scale or its levels."""
    return [fit for fit in fits if fit.model.space.encodes_like(records.space)]


def _acquisition(
    records: Records, fits: Sequence[OutputFit], method: Method, again: bool
) -> tuple[Acquisition, list[OutputFit]]:
    """Return what chooses the next runs, and the fits that it uses. Without fits, it fills the space."""
    chooser = replace(method.chooser(records), weight=answers.failures(records).caution)
    named = {fit.training.output: fit for fit in usable(records, fits)}
    if (task := method.task(records)) is None:
        heeded = again or heeds_models(method.criterion, [fit.model for fit in named.values()])
        return chooser, list(named.values()) if heeded else []
    if not named.keys() >= set(task.outputs):
        return chooser, []
    needed = [named[name] for name in task.outputs]
    return task.acquisition(answers.evidence(records, needed, task)), needed


def _picked(
    records: Records, fits: Sequence[OutputFit], n: int, seed: int, method: Method, again: bool
) -> Iterator[Any]:
    """Runs that a model was not fitted to count as pending for that model, unless they are excluded."""
    space, made, status = records.space, records.points, records.status
    acquisition, heeded = _acquisition(records, fits, method, again)
    random = [fit.model.is_random for fit in heeded or usable(records, fits)]
    if again or any(each is not False for each in random):
        wanted = made[np.isin(status, ("done",) if again else ("done", "pending"))]
        barred = made[~space.repeats(made, wanted, rounded=False)]
        acquisition = Repeating(acquisition, barred, only=again, beside=not (again or any(random)))
    unseen = (~np.isin(list(records.runs), fit.training.numbers) for fit in heeded)
    pending = [made[rows & (status != "excluded")] for rows in unseen]
    loop = Loop(space, np.random.default_rng([seed, len(records.runs)]), models=[fit.model for fit in heeded])
    for pick in loop.ask(acquisition, made, n, pending, rounded=True):
        yield space.write(pick.point[None])[0]


def _rounded(space: Space, points: Array) -> list[Array]:
    """Return the points as rows of `X`, with few digits."""
    return list(space.write(np.array([space.rounded(x) for x in points])))


def next_runs(
    records: Records, fits: Sequence[OutputFit], n: int, seed: int, method: Method = AUTO
) -> Iterator[Any]:
    """Yield n runs as rows of `X`. Without a model they fill the space. With noise, some are repeats."""
    space = records.space
    if not np.ptp(space.bounds, axis=1).any():
        raise InputError("Every input's range is a single value. Widen one of them.")
    if records.runs:
        yield from _picked(records, fits, n, seed, method, again=False)
        return
    points, task = space.read(design(n, space, seed=seed), "X"), method.task(records)
    yield from _rounded(space, task.first_design(points) if task else points)


def complement(records: Records, size: int, seed: int) -> list[Array]:
    """Rows of `X` that make the study's runs a one-shot design of this size."""
    space = records.space
    if (n := int(min(size, space.count)) - len(records.runs)) < 1:
        return []
    points = space.read(design(n, space, existing=records.X, seed=seed), "X")
    return _rounded(space, points)


def still_wanted(records: Records, x: Array) -> bool:
    """Whether a row that was chosen earlier is allowed, new, and likely to work."""
    space = records.space
    point = space.read(x[None], "X")
    likely = answers.failures(records).caution(point) >= MIN_WEIGHT
    return bool((likely & space.allows(point) & ~space.repeats(point, records.points)).all())


def repeats(records: Records, fits: Sequence[OutputFit], n: int, method: Method = AUTO) -> Iterator[Any]:
    """Return the n rows of `X` that are most worth repeating. A row may come more than once."""
    if not records.space.keeps_rules(records.points[records.status == "done"]).any():
        raise InputError("Every finished run breaks a rule, so none can be repeated. Ask for new runs.")
    return _picked(records, fits, n, 0, method, again=True)


def propose(
    records: Records, fits: Fits, n: int, seed: int, again: bool = False, method: Method = AUTO
) -> Iterator[Any]:
    """Return an iterator over n runs or, with `again`, over n repeats of finished runs."""
    size, task = checks.whole(n, "n", 1, MAX_BATCH), method.task(records)
    ready = fits.ready(records, task.outputs if task else ())
    if not again:
        return next_runs(records, ready, size, checks.whole(seed, "seed", 0), method)
    if not any(each.model.is_noisy for each in ready):
        raise InputError("The runs show no noise, so a repeat would tell nothing new. Ask for new runs.")
    return repeats(records, ready, size, method)
