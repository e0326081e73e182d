"""What each view of a study shows."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from guiapp.core.analysis.along_curves import CurveSensitivity
from guiapp.core.analysis.sensitivity import why_no_shares
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.goals.task import Answer
from guiapp.core.trust.validation import Validation
from guiapp.core.wording import counted, numbered
from guiapp.graphics.analysis.check import Excluded
from guiapp.graphics.analysis.effects import Effects, by_interaction, varying
from guiapp.graphics.analysis.slices import surface
from guiapp.graphics.numbers import number, quantity
from guiapp.study import findings, proposals, writing
from guiapp.study.entries import StoredGoal
from guiapp.study.fits import MIN_RUNS, OutputFit, TrainingData
from guiapp.study.profile import Moves, Profile, Profiler
from guiapp.study.records import Records
from guiapp.study.replacing import Replacement
from guiapp.ui.frame.state import Frame
from guiapp.ui.pages.study.session import Dispute, StudySession
from guiapp.ui.pages.study.settings import Settings

REPEATS, MAX_FOR_REPEATS = 10, 500  # how many to advise, for up to so many distinct runs
DRIVEN = (
    "A driver (kriglab run) is at work on this study. Until it ends, the inputs and outputs, its runs under "
    "way and its results are locked."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyFrame(Frame):
    settings: Settings
    records: Records
    view: str  # the one that is shown; it differs from the setting if there is no model yet
    driven: bool  # whether a driver is at work
    under_way: Sequence[int]  # the numbers of the runs that it has started
    pair: list[int]  # the one or two inputs of the two-input plot
    fit: OutputFit | None = None
    content: Validation | Profile | Effects | CurveSensitivity | None = None
    surface: Array | None = None  # of a `Profile`, over the `pair`
    noisy: bool = False
    suspects: Sequence[int] = ()  # the numbers of those runs, on Check
    excluded: Excluded | None = None
    offer: Replacement | Dispute | None = None  # on Data or Continue, while it awaits an answer
    predicted: bool = False  # whether there are predictions at a table to download, on Continue
    goal: StoredGoal | None = None  # that the form shows, on Goal
    refused: Mapping[tuple[str, str], str] = field(default_factory=dict)  # its text, by row and field
    answer: Answer | None = None


def _pair(s: Settings, order: list[int]) -> list[int]:
    """The chosen inputs, or in their place the first of `order`."""
    across, up = (j - 1 if j - 1 in order else None for j in (s.across, s.up))
    rest = [j for j in order if j not in (across, up)]
    first = rest.pop(0) if across is None and rest else across
    second = up if up not in (None, first) else rest[0] if rest else None
    return [j for j in (first, second) if j is not None]


def build(s: Settings, session: StudySession, point: Moves) -> StudyFrame:
    study = session.study(s.study)
    driven, records = study.store.driven, study.store.records
    outputs, counts = records.named("output"), Counter(records.status.tolist())
    output = outputs[s.output - 1 if s.output <= len(outputs) else 0]
    wide, file = varying(records.space), findings.filename(records)
    figures = {"Runs": f"{counts['done']:,}"}
    figures |= {k.title(): f"{counts[k]:,}" for k in ("pending", "failed", "excluded") if counts[k]}
    under_way = [k for k in records.numbers("pending") if driven and records.runs[k].started]
    if driven:
        named = numbered("run", under_way)
        figures["Driver"] = f"at work on {named}" if under_way else "at work"
    base = StudyFrame(
        figures=figures,
        code=f'import guiapp\n\nstudy = guiapp.Study("{file}")  # from "Download study"\n',
        settings=s,
        records=records,
        view=s.view,
        driven=driven,
        under_way=under_way,
        pair=_pair(s, wide) or [0],
    )
    if records.source.questions:
        return _asking(base)
    if s.view == "goal":
        return base  # `goal_frames` goes on from here
    if s.view == "continue":
        return _continue(base, session)
    if s.view == "data":
        offer = session.offers.get(s.study)
        return _offered(base, offer) if isinstance(offer, Replacement) else _data(base)
    if not TrainingData.of(records, output).enough:
        note = f"A model of {output} first needs results at {MIN_RUNS} or more different inputs."
        return replace(_continue(base, session), view="continue", notes=[note])
    if not wide:
        return replace(_data(base), view="data", notes=["Every input's range is a single value. Widen one."])
    fit = study.fits.of(records, output)
    base = replace(base, fit=fit, code=f"{base.code}model = study.model({output!r})\n")
    if s.view == "check":
        code = f"{base.code}print(model.validate().rmse)  # the typical miss"
        base = replace(base, code=code, excluded=findings.excluded(records, fit))
        return _check(base, fit, fit.model.validator.result or fit.model.validator.unbegun)
    if (reason := why_no_shares(records.space)) or s.lens == "profiler":
        k = outputs.index(output)
        profiler = Profiler.of(records, study.fits, outputs[k:] + outputs[:k])
        notes = [f"{reason} This is the profiler."] if s.lens == "effects" else profiler.notes
        base = replace(base, pair=_pair(s, profiler.inputs), notes=notes)
        return _profile(base, Profile.of(profiler, point))
    return _effects(base, fit)


def _with(frame: StudyFrame, sentence: str, code: str, table: tuple, **more: Any) -> StudyFrame:
    """Give the frame its sentence, the last lines of its code, and the header and rows of its download."""
    header, rows = table
    return replace(frame, sentence=sentence, code=frame.code + code, header=header, rows=rows, **more)


def _data(frame: StudyFrame) -> StudyFrame:
    records, fresh = frame.records, not frame.records.source.confirmed
    sentence = (
        f"{'At a best guess, this' if fresh else 'This'} study has {counted(len(records.runs), 'run')} of "
        f"{counted(len(records.inputs), 'input')}, and models {', '.join(records.named('output'))}. "
        f"Correct any role, range or cell, and then {'press Confirm' if fresh else 'go to Check'}."
    )
    code = "print(study.inputs, study.outputs, study.bounds)"
    return _with(frame, sentence, code, writing.export(records), notes=[DRIVEN] * frame.driven)


def _asking(frame: StudyFrame) -> StudyFrame:
    """In place of every view, while the table has left a question open."""
    many = len(frame.records.source.questions) > 1
    sentence = (
        f"The table can be read in more than one way. Answer the question{'s' * many} above: until then "
        "there is no model, suggestion or report."
    )
    return replace(_data(frame), view="data", sentence=sentence)


def _offered(frame: StudyFrame, offer: Replacement) -> StudyFrame:
    sentence = f"Nothing has changed yet. With Replace, the runs would be: {offer.counts}."
    return replace(_data(frame), sentence=sentence, offer=offer)


def _disputed(frame: StudyFrame, dispute: Dispute) -> StudyFrame:
    sentence = (
        f"Nothing has changed yet. {dispute.table.source} has other results for "
        f"{counted(len(dispute.runs), 'finished run')}. Is that a correction, which replaces what is on "
        "record, or a replicate, which is kept beside it?"
    )
    return _with(frame, sentence, "print(study.Y)", writing.batch(frame.records), offer=dispute)


def _reason(s: Settings, records: Records) -> str:
    """Why Suggest chooses as it does."""
    if s.criterion != "auto":
        return f"Suggest puts each run where {CRITERIA[s.criterion].seeks}."
    try:
        task = s.method.task(records)
    except InputError as error:
        return str(error)
    if not all(TrainingData.of(records, name).enough for name in (task.outputs if task else ())):
        return "Until there are enough results for a model, Suggest fills the space."
    if task is None:
        return "Suggest puts each run where it lowers the likely error most, for the study has no other goal."
    return f"The goal is to {task.purpose}, so Suggest puts each run where {task.seeks}."


def _best_repeats(records: Records, fits: Sequence[OutputFit], method: proposals.Method) -> str:
    first = {tuple(x): k for k, x in reversed(list(zip(records.runs, records.X.tolist(), strict=True)))}
    best = Counter(first[tuple(x)] for x in proposals.repeats(records, fits, REPEATS, method))
    places = ", ".join(f"{k} ({count} times)" if count > 1 else str(k) for k, count in best.most_common())
    return f" The runs look noisy, and {REPEATS} more replications would do most at runs {places}."


def _continue(frame: StudyFrame, session: StudySession) -> StudyFrame:
    """It fits no model, unless the runs have stated noise or replicates, so that typing results is quick."""
    records, s = frame.records, frame.settings
    study = session.study(s.study)
    if isinstance(offer := session.offers.get(s.study), Dispute):
        return _disputed(frame, offer)
    pending, done = int((records.status == "pending").sum()), records.points[records.status == "done"]
    reason, fault = _reason(s, records), records.unruly_run()
    sentence = f"No run is pending. {reason}"
    if pending:
        sentence = (
            f"{counted(pending, 'run')} {'await' if pending > 1 else 'awaits'} results: download the CSV, "
            "make the runs, and type or upload what they gave. In an upload, an empty result is a failed run."
        )
    if frame.driven:
        sentence = f"{DRIVEN} It makes the pending runs, and their results appear here."
    sites = len(np.unique(done, axis=0))
    fits = list(study.fits.latest.values())
    if (sites < len(done) or records.having("noise")) and sites <= MAX_FOR_REPEATS:
        fits = study.fits.ready(records)
    noisy = [fit for fit in proposals.usable(records, fits) if fit.model.is_noisy]
    if noisy and 0 < sites <= MAX_FOR_REPEATS:
        with suppress(InputError):  # no run can be repeated, or `reason` says that the goal no longer suits
            sentence += _best_repeats(records, fits, s.method)
    criterion = "" if s.criterion == "auto" else f"criterion={s.criterion!r}, "
    criterion += f"level={s.level!r}, " if s.criterion == "contour" else ""
    code = f"X = study.suggest({s.batch}, {criterion}seed={s.seed})\nprint(X)  # then study.record(X, y)"
    return _with(
        frame,
        sentence,
        code,
        writing.batch(records),
        noisy=bool(noisy),
        predicted=session.predictions(s.study, records) is not None,
        notes=[f"{fault} Drop it."] if fault else [],
        hint=reason if pending else "",
    )


def _check(frame: StudyFrame, fit: OutputFit, known: Validation) -> StudyFrame:
    """No grade is given before the validation is complete."""
    if fit.model.curves:
        header = ["RMSE", "stated sd"]
        table = np.sqrt([np.mean(each**2, axis=1) for each in (known.y - known.mean, known.run_sd)]).T
    else:
        header = [fit.training.output, "predicted", "sd", "standardised residual"]
        table = np.c_[known.y, known.mean, known.run_sd, known.residuals]
    rows = [
        [run, *(None if math.isnan(cell) else cell for cell in row)]
        for run, row in zip(fit.training.numbers, table.tolist(), strict=True)
    ]
    sentence = (
        f"The model of {fit.training.output} is fitted. To check it, the whole fit is being repeated without "
        f"each fifth of the runs; the {'plots' if fit.model.curves else 'pale dots'} still show a quicker "
        "check, which flatters the model."
    )
    suspects: Sequence[int] = []
    if known.progress == 1:
        suspects, sentence = fit.suspects, fit.verdict
    clicks = {
        "an orange dot to exclude its run": suspects and not fit.model.curves,
        "a grey cross to bring its run back": frame.excluded,
    }
    hint = ""
    if any(clicks.values()):
        hint = f"Click {', or '.join(text for text, applies in clicks.items() if applies)}."
    elif len(frame.records.having("output")) > 1:
        hint = "Each output has its own model: choose another under Output."
    return replace(
        frame,
        sentence=sentence,
        header=["run", *header],
        rows=rows,
        notes=[] if suspects else [text for text in fit.model.warnings[-1:] if text not in sentence],
        hint=hint,
        suspects=suspects,
        content=known,
        progress=known.progress,
    )


def validated(frame: StudyFrame) -> Iterator[StudyFrame]:
    """The frames that follow an unfinished one of the Check view."""
    assert frame.fit is not None
    fit, steps = frame.fit, frame.fit.model.validator.steps()
    while frame.progress < 1:
        with fit.training.turn():
            known = next(steps)
        yield (frame := _check(frame, fit, known))


def _reading(fit: OutputFit, here: Array) -> str:
    """The ends of the interval differ in their digits, down to a millionth of the output's range."""
    spread = np.ptp(fit.model.y)
    scale = float(np.clip(100 * (here[2] - here[1]), spread / 1000, spread))
    value, low, high = (number(each, 4, scale) for each in here[:3])
    runs = " to ".join(number(each, 3, 2.5 * np.ptp(here[3:5])) for each in here[3:5])
    noisy = f"; single runs {runs}" if runs else ""
    return f"{quantity(value, fit.training.unit)} (95% interval {low} to {high}{noisy})"


def _profile(frame: StudyFrame, profile: Profile) -> StudyFrame:
    fit, row, space = profile.profiler.rows[0].fit, profile.rows[0], frame.records.space
    output, slices = fit.training.output, row.slices
    strongest = profile.profiler.columns[int(np.argmax([np.ptp(plot[1]) for plot in row.plots]))]
    name = output if row.position is None else f"{output}@{row.position:g}"
    sentence = (
        f"At the lines, {name} is {_reading(fit, row.here)}, and from here {space.names[strongest]} moves it "
        "most. Type a value, drag a line, click a slice, or use the arrow keys on one."
    )
    # The first output's columns have no name, as in `kriglab predict` for a single one.
    owners = ["", *(f"{each.fit.training.output} " for each in profile.profiler.rows[1:])]
    header = [*space.names, *(owner + part for owner in owners for part in ("mean", "sd"))]
    predictions = [each.slices.prediction for each in profile.rows]
    rows = np.c_[space.write(slices.points), *(part for p in predictions for part in (p.mean, p.sd))].tolist()
    code = f"print(study.predict({space.write(profile.point[None]).tolist()}, {output!r}).mean[0])"
    has_surface = len(frame.pair) == 2 and not fit.model.curves
    values = surface(fit.model, profile.point, frame.pair) if has_surface else None
    return _with(frame, sentence, code, (header, rows), content=profile, surface=values)


def _effects(frame: StudyFrame, fit: OutputFit) -> StudyFrame:
    found, space = fit.effects, frame.records.space
    if fit.model.curves:
        header = [frame.records.curves[fit.training.output].axis]
        header += [f"{kind} of {name}" for kind in ("first_order", "total") for name in space.names]
        rows = np.c_[fit.model.at, found.first_order_along, found.total_along].tolist()
        frame = replace(frame, content=found)
    else:
        partners = [f"with {name}" for name in space.names]
        header = ["input", "first_order", "total", *partners, "first_order_sd", "total_sd"]
        table = np.c_[found.first_order, found.total, found.pairs, found.first_order_sd, found.total_sd]
        rows = [[name, *row] for name, row in zip(space.names, table.tolist(), strict=True)]
        pair = _pair(frame.settings, by_interaction(space, found))
        frame = replace(frame, pair=pair, content=Effects.of(space, found, pair))
    code = "print(guiapp.sensitivity(model).total.max())"
    return _with(frame, findings.effects_sentence(fit), code, (header, rows), notes=fit.model.caveats[:1])
