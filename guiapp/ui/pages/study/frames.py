"""What each view of a study shows."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.models.prediction import Prediction
from guiapp.core.space import geometry
from guiapp.study import proposals, writing
from guiapp.study.fits import MIN_RUNS, OutputFit, TrainingData
from guiapp.study.records import Records
from guiapp.study.study import Study
from guiapp.ui.frame.state import Frame, number
from guiapp.ui.pages.study.settings import Settings

MAX_SHOWN = 12  # inputs in the profiler and the effects
LINE, SIDE = 61, 41  # points
REPEATS, MAX_FOR_REPEATS = 10, 500  # how many to advise, for up to so many distinct runs


class Profile(NamedTuple):
    inputs: list[int]
    point: Array  # (d,)
    x: Array  # (inputs, LINE)
    slices: Prediction  # at those, flattened
    surface: Array | None
    moved: Mapping[str, float]


class Effects(NamedTuple):
    inputs: list[int]  # the strongest first
    curves: Array  # (inputs, LINE) main effects
    interaction: Array | None


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyFrame(Frame):
    settings: Settings
    records: Records
    view: str  # the one that is shown; it differs from the setting if there is no model yet
    pair: list[int]  # the one or two inputs of the two-input plot
    fit: OutputFit | None = None
    content: Profile | Effects | None = None
    noisy: bool = False


def filename(records: Records) -> str:
    return "".join(c if c.isalnum() or c in "-_" else "_" for c in records.title[:60]) + ".study"


def _pair(s: Settings, ranked: list[int]) -> list[int]:
    """The chosen inputs, or in their place the first of `ranked`."""
    across, up = (j - 1 if j - 1 in ranked else None for j in (s.across, s.up))
    rest = [j for j in ranked if j not in (across, up)]
    first = rest.pop(0) if across is None and rest else across
    second = up if up not in (None, first) else rest[0] if rest else None
    return [j for j in (first, second) if j is not None]


def build(s: Settings, study: Study, point: Mapping[str, float]) -> StudyFrame:
    records = study.store.records
    outputs, counts = records.named("output"), Counter(records.status.tolist())
    output = outputs[s.output - 1 if s.output <= len(outputs) else 0]
    wide = np.flatnonzero(np.ptp(records.bounds, axis=1)).tolist()
    figures = {"Runs": f"{counts['done']:,}"} | {
        k.title(): f"{counts[k]:,}" for k in ("pending", "failed") if counts[k]
    }
    base = StudyFrame(
        figures=figures,
        sentence="",
        code=f'import guiapp\n\nstudy = guiapp.Study("{filename(records)}")  # from "Download study"\n',
        header=[],
        rows=[],
        settings=s,
        records=records,
        view=s.view,
        pair=_pair(s, wide) or [0],
    )
    if s.view == "continue":
        return _continue(base, study)
    if s.view == "data":
        return _data(base)
    if not TrainingData.of(records, output).enough:
        note = f"A model of {output} first needs results at {MIN_RUNS} or more different inputs."
        return replace(_continue(base, study), view="continue", notes=[note])
    if not wide:
        return replace(_data(base), view="data", notes=["Every input's range is a single value. Widen one."])
    fit = study.fits.of(records, output)
    base = replace(base, fit=fit, code=f"{base.code}model = study.fit({output!r})\n")
    if s.view == "check":
        return _check(base, fit)
    ranked = sorted(wide, key=lambda j: -fit.effects.total[j])
    if s.lens == "profiler":
        return _profile(replace(base, pair=_pair(s, ranked)), fit, sorted(ranked[:MAX_SHOWN]), point)
    pairs = fit.effects.pairs
    strongest = [int(j) for j in np.unravel_index(pairs.argmax(), pairs.shape)] * bool(pairs.any())
    pair = _pair(s, list(dict.fromkeys(strongest + ranked)))
    return _effects(replace(base, pair=pair), fit, ranked[:MAX_SHOWN])


def _with(frame: StudyFrame, sentence: str, code: str, sheet: tuple, **more: Any) -> StudyFrame:
    return replace(frame, sentence=sentence, code=frame.code + code, header=sheet[0], rows=sheet[1], **more)


def _counted(count: int, word: str) -> str:
    return f"{count:,} {word}{'s' if count != 1 else ''}"


def _data(frame: StudyFrame) -> StudyFrame:
    records = frame.records
    sentence = (
        f"This study has {_counted(len(records.runs), 'run')} of {_counted(len(records.inputs), 'input')}, "
        f"and models {', '.join(records.named('output'))}; correct any role or range, then Check."
    )
    return _with(frame, sentence, "print(study.inputs, study.outputs, study.bounds)", writing.export(records))


def _continue(frame: StudyFrame, study: Study) -> StudyFrame:
    """It fits no model, unless the runs have stated noise or replicates, so that typing results is quick."""
    records = frame.records
    pending, done = int((records.status == "pending").sum()), records.X[records.status == "done"]
    sentence = "No run is pending: Suggest chooses the ones that lower the average uncertainty most."
    if pending:
        sentence = (
            f"{_counted(pending, 'run')} {'await' if pending > 1 else 'awaits'} results: download the CSV, "
            "make the runs, and type or upload what they gave. In an upload, an empty result is a failed run."
        )
    sites = len(np.unique(done, axis=0))
    fits = list(study.fits.latest.values())
    if (sites < len(done) or records.having("noise")) and sites <= MAX_FOR_REPEATS:
        fits = study.fits.ready(records)
    noisy = [e for e in fits if e.noisy and e.training.inputs == tuple(records.named("input"))]
    if noisy and 0 < sites <= MAX_FOR_REPEATS:
        first = {tuple(x): k for k, x in reversed(list(zip(records.runs, records.X.tolist(), strict=True)))}
        best = Counter(first[tuple(x)] for x in proposals.repeats(records, [e.model for e in noisy], REPEATS))
        places = ", ".join(f"{k} ({count} times)" if count > 1 else str(k) for k, count in best.most_common())
        sentence += f" The runs look noisy, and {REPEATS} more replications would do most at runs {places}."
    s = frame.settings
    code = f"X = study.suggest({s.batch}, seed={s.seed})\nprint(X)  # then study.record(X, y)"
    return _with(frame, sentence, code, writing.batch(records), noisy=bool(noisy))


def _check(frame: StudyFrame, fit: OutputFit) -> StudyFrame:
    left, y = fit.left_out, fit.model.y
    rows = zip(
        fit.training.numbers,
        *(v.tolist() for v in (y, left.mean, left.run_sd, fit.residuals)),
        strict=True,
    )
    sheet = ["run", fit.training.output, "predicted", "sd", "standardised residual"], list(rows)
    code = "print(((model.leave_one_out().mean - model.y) ** 2).mean() ** 0.5)  # the typical miss"
    return _with(frame, fit.verdict, code, sheet, notes=fit.model.warnings[-1:])


def _line(records: Records, j: int, size: int) -> Array:
    """Warped values over the range of input j."""
    low, high = records.box[j]
    return np.linspace(low, high, size)


def _profile(frame: StudyFrame, fit: OutputFit, inputs: list[int], moved: Mapping[str, float]) -> StudyFrame:
    records, model, output = frame.records, fit.model, fit.training.output
    centre = records.unwarp(records.box.mean(1))
    point = np.array([moved.get(column.name, x) for column, x in zip(records.inputs, centre, strict=True)])
    point = np.clip(
        np.where([column.whole for column in records.inputs], point.round(), point), *records.bounds.T
    )
    here = records.warp(point)
    lines = np.tile(here, (len(inputs), LINE, 1))
    for line, j in zip(lines, inputs, strict=True):
        line[:, j] = _line(records, j, LINE)
    slices, there, surface = model.predict(lines.reshape(-1, len(here))), model.predict([here]), None
    if len(frame.pair) == 2:
        pixels = np.tile(here, (SIDE**2, 1))
        pixels[:, frame.pair] = geometry.from_unit(geometry.grid(SIDE, 2), records.box[frame.pair])
        surface = model.mean(pixels).reshape(SIDE, SIDE)
    X = records.unwarp(lines)
    x = np.array([each[:, j] for each, j in zip(X, inputs, strict=True)])
    names, (low, high) = records.named("input"), (end.item() for end in there.interval())
    steepest = names[inputs[np.ptp(slices.mean.reshape(x.shape), axis=1).argmax()]]
    sentence = (
        f"At the lines, {output} is {number(there.mean[0], 4)} (95% interval {number(low, 4)} to "
        f"{number(high, 4)}), and from here {steepest} moves it most. "
        "Drag a line, click a slice, or use the arrow keys on one."
    )
    notes = ["This point lies beyond the runs, so the prediction extrapolates."] * bool(there.warnings)
    notes += [f"Only the {MAX_SHOWN} strongest inputs are shown."] * (len(names) > MAX_SHOWN)
    sheet = (
        [*names, "mean", "sd"],
        np.column_stack([X.reshape(-1, len(here)), slices.mean, slices.sd]).tolist(),
    )
    code = f"print(study.predict([{point.tolist()}], {output!r}).mean[0])"
    return _with(
        frame, sentence, code, sheet, notes=notes, content=Profile(inputs, point, x, slices, surface, moved)
    )


def _effects(frame: StudyFrame, fit: OutputFit, inputs: list[int]) -> StudyFrame:
    records, effects, names = frame.records, fit.effects, frame.records.named("input")
    curves, interaction = np.array([effects.main_effect(j, _line(records, j, LINE)) for j in inputs]), None
    if len(frame.pair) == 2:
        i, j = frame.pair
        interaction = effects.interaction(i, j, _line(records, i, SIDE), _line(records, j, SIDE)).T
    idle = [name for name, total in zip(names, effects.total, strict=True) if total < 0.01]
    sentence = (
        f"{names[inputs[0]]} matters most, with {effects.total[inputs[0]]:.0%} of the variance of "
        f"{fit.training.output}; the inputs acting alone explain {effects.first_order.sum():.0%}, and "
        f"{', '.join(idle) if 0 < len(idle) < 6 else _counted(len(idle), 'input') if idle else 'none'} "
        f"{'have' if len(idle) > 1 else 'has'} under 1% with interactions included."
    )
    if not effects.total.any():
        sentence = f"The prediction of {fit.training.output} is flat, so no input has an effect yet."
    shares = zip(
        names, effects.first_order.tolist(), effects.total.tolist(), effects.pairs.tolist(), strict=True
    )
    sheet = (
        ["input", "first_order", "total", *(f"with {name}" for name in names)],
        [[*row[:3], *row[3]] for row in shares],
    )
    code = "print(guiapp.sensitivity(model).total.max())"
    return _with(frame, sentence, code, sheet, content=Effects(inputs, curves, interaction))
