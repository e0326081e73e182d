"""A study's answer to a goal, with a warning for each emulator that cannot be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress, islice

import numpy as np

from guiapp.core import progress
from guiapp.core.checks import InputError
from guiapp.core.criteria.failures import Failures
from guiapp.core.goals.notation import Notation
from guiapp.core.goals.task import Answer, Evidence, Task
from guiapp.core.trust.blind_spots import blind_spots, too_few
from guiapp.core.trust.layout import Arrangement
from guiapp.study import goals
from guiapp.study.entries import StoredGoal
from guiapp.study.fits import Fits, OutputFit, TrainingData, validate
from guiapp.study.records import Records

CROWDED = 0.85  # clusters per distinct run, below which the runs count as clustered
TRUSTED = 0.9  # the share of the variance that an emulator must explain in validation


def failures(records: Records, outputs: Sequence[str] = ()) -> Failures:
    """Return where runs have failed. One that lacks any of these outputs has, too."""
    lacking = np.isnan([records.numbers_of(name) for name in outputs]).any(0)
    good = (records.status == "done") & ~lacking
    failed = np.isin(records.status, ("done", "failed")) & ~good
    return Failures(records.space, records.points[good], records.points[failed])


def evidence(records: Records, fits: Sequence[OutputFit], task: Task) -> Evidence:
    """Cheap runs inform the models, but are no candidates for an answer."""
    done = (records.status == "done") & records.space.is_real(records.points)
    names = [name for name in (*records.named("output"), *task.outputs) if name not in records.curves]
    values = {name: records.numbers_of(name)[done] for name in names}
    return Evidence(
        records.space,
        {fit.training.output: fit.model for fit in fits},
        list(compress(records.runs, done)),
        records.points[done],
        values,
        records.points[records.status == "pending"],
        failures(records, task.outputs),
        Notation.of(records.space, values, records.units | {name: records.unit_of(name) for name in names}),
    )


def _caveats(fit: OutputFit) -> Iterator[str]:
    """Yield the warnings about one output's emulator that go with an answer.

    A goal clusters its runs near the answer, so clusters are no fault here. Validation leaves out a whole
    cluster at once, which is a harder test than the answer needs. So if the runs are clustered, the better of
    validation and leave-one-out counts, and the design is judged with one run per cluster.
    """
    name, model = fit.training.output, fit.model
    if not model.varies:
        yield fit.verdict
        return
    layout, explained = model.layout, fit.explained
    apart = np.sort(np.unique(layout.clusters()[layout.index], return_index=True)[1])
    if len(apart) < CROWDED * len(layout.points) and not layout.curves:
        layout = Arrangement(model.space, model.space.at_level(model.points[apart]))
        explained = max(explained, fit.left_out.r2)
    if explained < TRUSTED:
        what = "the mean" if model.noise else "runs that it has not seen"
        yield (
            f"The answer rests on a poor emulator: that of {name} explains {max(explained, 0):.0%} of "
            f"the variance of {what}. Add runs for this goal."
        )
    gradients = model.runs.gradients is not None
    few = "" if gradients else too_few(model.layout)
    yield from islice(filter(None, [*blind_spots(layout, gradients), few]), 1)
    yield from fit.accusation()


def task_for(records: Records, goal: StoredGoal | None = None) -> Task:
    if (goal := goal or records.goal) is None:
        raise InputError(
            "The study has no goal. Give one: Optimize, Match, Chance or Average in Python, or --minimize, "
            "--maximize, --match, --chance or --average to a command."
        )
    return goals.task_of(goal, records)


def answer(records: Records, fits: Fits, task: Task) -> Answer:
    """Fit and validate the outputs, and return the task's answer with warnings about its emulators.

    The fits and validations take the first half of the progress, and the answer the second.
    """
    passed = (*task.outputs, *records.curves)
    others = [name for name in records.named("output") if task.predicts_all and name not in passed]
    names = [*task.outputs, *(name for name in others if TrainingData.of(records, name).enough)]
    with progress.part(0, 10):
        ready = fits.all_of(records, names)
    own = ready[: len(task.outputs)]
    with progress.part(1, 10, 4):
        validate([fit for fit in own if fit.model.varies])
    with progress.part(1, 2):
        found = task.answer(evidence(records, ready, task))
    relevant = (text for fit in own if fit.training.output not in found.remodelled for text in _caveats(fit))
    return replace(found, warnings=tuple(dict.fromkeys([*found.warnings, *relevant])))
