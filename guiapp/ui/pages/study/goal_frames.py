"""The Goal view's frames: the form at once, and then the answer."""

from collections.abc import Iterator
from dataclasses import replace

from guiapp.core.checks import InputError
from guiapp.core.goals.average import AverageAnswer
from guiapp.core.goals.chance.task import ChanceAnswer
from guiapp.core.goals.figures import output_of
from guiapp.core.goals.match.answer import MatchAnswer
from guiapp.core.goals.notation import percent
from guiapp.core.goals.optimum.task import OptimumAnswer
from guiapp.core.goals.task import Answer, Task
from guiapp.study import goals, writing
from guiapp.study.fits import MIN_RUNS, TrainingData
from guiapp.ui.pages.study import goal_form
from guiapp.ui.pages.study.frames import StudyFrame
from guiapp.ui.pages.study.session import StudySession

NO_GOAL = (
    "This study has no goal yet, so Continue suggests runs that improve the prediction everywhere. Choose "
    "one to get an answer, and runs that serve it."
)


def _answered(frame: StudyFrame, answer: Answer) -> StudyFrame:
    records = frame.records
    if isinstance(answer, OptimumAnswer):
        named = [*records.named("input"), *records.named("output"), *records.figures(*answer.predicted)]
        header = [name for name in dict.fromkeys(named) if name not in records.curves]
        rows = [[run.get(name) for name in header] for run in answer.front]
        figures = {"On the front": str(len(rows))}
        if len(answer.aims.signs) == 1:
            (aim,) = answer.aims.signs
            best = answer.table[aim][answer.aims.front(answer.table)]
            figures = {"Best": answer.notation.amount(aim, best[0]) if rows else "none"}
    elif isinstance(answer, MatchAnswer):
        header, rows = list(answer.prior.names), answer.prior.write(answer.points).tolist()
        fits = "with a discrepancy" if answer.discrepancy else "yes" if answer.plausible else "no"
        figures = {"Fits": fits}
    elif isinstance(answer, AverageAnswer):
        header, rows = [output_of(answer.name)], answer.draws[:, None].tolist()
        figures = {"Average": answer.notation.amount(answer.name, answer.estimate)}
    else:
        assert isinstance(answer, ChanceAnswer)
        header, rows = list(answer.draws), list(map(list, zip(*answer.draws.values(), strict=True)))
        figures = {"Chance": percent(answer.probability)}
    figures = {**frame.figures, **figures}
    return replace(frame, figures=figures, sentence=answer.summary, header=header, rows=rows, answer=answer)


def _task(frame: StudyFrame) -> Task | str:
    """The task of the goal on show, or else a sentence on why there is no answer."""
    if frame.goal is None:
        return NO_GOAL
    if lack := goal_form.lacking(frame.goal):
        return f"{lack} Until then, the study stays as it was."
    try:
        task = goals.task_of(frame.goal, frame.records)
    except InputError as error:
        return f"This goal no longer suits the study. {error}"
    if few := [name for name in task.outputs if not TrainingData.of(frame.records, name).enough]:
        return (
            f"The goal is to {task.purpose}. An answer first needs results of {few[0]} at {MIN_RUNS} or more "
            "different inputs: get them under Continue."
        )
    return task


def frames(base: StudyFrame, session: StudySession) -> Iterator[StudyFrame]:
    key, records = base.settings.study, base.records
    header, rows = writing.export(records)
    form = session.form(key)
    goal = form.goal(records)
    refused = form.refusals(goal)
    notes = [
        f"{text[:60]!r} was refused, and is no part of the goal. Correct it." for text in refused.values()
    ]
    frame = replace(base, goal=goal, refused=refused, notes=notes, header=header, rows=rows)
    if isinstance(task := _task(frame), str):
        yield replace(frame, sentence=task, code=f"{base.code}print(study.inputs, study.outputs)")
        return
    assert frame.goal is not None
    frame = replace(frame, code=f"{base.code}print(study.answer(guiapp.{goals.as_python(frame.goal)}))")
    if (answer := session.known_answer(records)) is None:
        waiting = f"The goal is to {task.purpose}. The models are being fitted and checked for an answer."
        yield replace(frame, sentence=waiting, progress=0)
        answer = session.answer(key, records, task)
    yield _answered(frame, answer)
