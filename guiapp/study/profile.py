"""What the profiler of the Study page and the report shows. assets/profiler/profiler.js draws it."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from guiapp.core.analysis.sensitivity import why_no_shares
from guiapp.core.checks import Array, InputError
from guiapp.core.export import javascript
from guiapp.core.export.expression import Expression
from guiapp.core.export.formula import encoded
from guiapp.core.goals.chance.task import ChanceTask
from guiapp.core.goals.figures import output_of, share_of
from guiapp.core.goals.limits import Limit
from guiapp.core.goals.optimum.task import OptimumTask
from guiapp.core.goals.task import Task
from guiapp.core.models import formulas
from guiapp.core.models.prediction import Prediction
from guiapp.core.space.inputs import Input, Range
from guiapp.core.space.parsing import spans_decades
from guiapp.core.space.space import Space
from guiapp.graphics import axes
from guiapp.graphics.analysis.curves import drawn_positions
from guiapp.graphics.analysis.effects import MAX_SHOWN, ranked, varying
from guiapp.graphics.analysis.slices import Slices, is_dotted, predicted, telling_position
from guiapp.graphics.numbers import quantity
from guiapp.study import answers, findings
from guiapp.study.fits import Fits, OutputFit, TrainingData
from guiapp.study.records import Records

MAX_ROWS = 12
Moves = Sequence[tuple[str, float]]  # of the profiler's lines, in order. That of a curve is "@" and its axis.


def moved(space: Space, moves: Moves) -> Array:
    """The centre, after the moves in their order. Each goes as far as the rules let it."""
    point, steps = space.centre(), [(space.names.index(k), x) for k, x in moves if k in space.names]
    wanted = point.copy()
    for j, value in steps[:-1]:
        wanted[j] = value
    if space.allows(wanted[None])[0]:  # the earlier moves fit together, as those on show do
        point, steps = wanted, steps[-1:]
    for j, value in steps:
        each, line = space.inputs[j], space.line(point, j, axes.values(space.narrowed[j]))
        nearest = line[np.abs(line[:, j] - value).argmin()]
        exact = space.varied(point, [j], each.snap(np.array([[value]])))
        point = exact[0] if space.allows(exact)[0] else nearest
    return point


def _input(each: Input, stated: Input) -> dict[str, Any]:
    """`each` is what the rules leave of the `stated` input."""
    is_listed = each.discrete and not isinstance(each, Range)
    return {
        "span": axes.span(each),
        "bounds": each.snap(np.array([-np.inf, np.inf])),
        "floor": stated.bounds[0],
        "width": np.ptp(stated.bounds),
        "log": each.log,
        "levels": each.levels,
        "discrete": each.discrete,
        "listed": each.values() if is_listed else None,
        "values": (values := axes.values(each)),
        "dotted": is_dotted(each, values),
    }


def _rules(space: Space) -> Iterator[dict[str, Any]]:
    """Each over all the inputs, and scaled so that its terms are of size 1."""
    for rule, size in zip(space.region.rules, space.region.sizes, strict=True) if space.region else ():
        coefficients = np.zeros(len(space))
        coefficients[space.ruled] = rule.coefficients / size
        yield {"coefficients": coefficients, "relation": rule.relation, "limit": rule.limit / size}


def _goal(records: Records, outputs: Sequence[str]) -> tuple[Task | None, Sequence[Limit], list[str]]:
    """The goal's task, its limits, and the figures that it names of these outputs' curves."""
    try:
        task = answers.task_for(records)
        figures = [name for name, each in records.figures(*task.outputs).items() if each.curve in outputs]
        for name in figures:
            records.numbers_of(name)  # which fails if the runs no longer reach its position
    except InputError:  # there is no goal, or it no longer suits the study
        return None, (), []
    if isinstance(task, OptimumTask):
        return task, task.aims.limits, figures
    return task, task.event.limits if isinstance(task, ChanceTask) else (), figures


class ProfilerRow(NamedTuple):
    fit: OutputFit
    limits: list[Limit]

    @property
    def shares(self) -> list[float]:
        """Those of the runs' quantiles that are shown: the ends of their band, and any that a limit names."""
        named = filter(None, (share_of(limit.output) for limit in self.limits))
        return [0.025, 0.975, *named] if self.fit.model.is_noisy else []

    def series(self, p: Prediction) -> list[Any]:
        """The mean, the ends of its interval, and the `shares`."""
        return [p.floored(p.mean), *p.interval(), *map(p.quantile, self.shares)]

    def program(self) -> dict[str, Any]:
        """Computes the `series` in a browser. A curve's position follows the inputs."""
        (x, z), model = encoded(self.fit.model.space), self.fit.model
        position = Expression.of("input", value=len(x))
        roots = self.series(formulas.prediction(model.emulator, z, position))
        return javascript.program(roots, [*x, position], z)


class Profiler(NamedTuple):
    """All that stays as it is while the lines move."""

    records: Records
    rows: list[ProfilerRow]
    inputs: list[int]  # those that vary, the strongest first
    task: Task | None
    notes: list[str]

    @classmethod
    def of(cls, records: Records, fits: Fits, outputs: Sequence[str]) -> "Profiler":
        """The first output ranks the inputs. A figure of a curve that the goal names gets a row too."""
        space, notes = records.space, []
        task, limits, figures = _goal(records, outputs)
        names = [name for name in (*outputs, *figures) if TrainingData.of(records, name).enough]
        rows = [
            ProfilerRow(fit, [limit for limit in limits if output_of(limit.output) == fit.training.output])
            for fit in fits.all_of(records, names[:MAX_ROWS])
        ]
        inputs = varying(space) if why_no_shares(space) else ranked(space, rows[0].fit.effects)
        if inputs[MAX_SHOWN:]:
            notes.append(
                f"Only the {'first' if space.where else 'strongest'} {MAX_SHOWN} inputs are plotted."
            )
        if names[MAX_ROWS:]:
            notes.append(f"The rows are the first {MAX_ROWS} of the outputs.")
        if space.where:
            notes.append("Each slice keeps the rules; to keep a sum, the other inputs change in proportion.")
        return cls(records, rows, inputs, task, notes)

    @property
    def columns(self) -> list[int]:
        return sorted(self.inputs[:MAX_SHOWN])

    def programs(self) -> list[dict[str, Any]]:
        programs = [row.program() for row in self.rows]
        javascript.require_quick(programs)
        return programs

    def _limit(self, row: ProfilerRow, limit: Limit) -> dict[str, Any]:
        """Values are marked on the `side` where a limit is broken, or where a chance's event happens."""
        is_event, share = isinstance(self.task, ChanceTask), share_of(limit.output)
        return {
            "value": limit.value,
            "side": -limit.sign if is_event else limit.sign,
            "series": 3 + row.shares.index(share) if share in row.shares else 0,
            "surely": f"Here {limit.text}" if is_event else f"Breaks {limit.text}",
            "perhaps": f"Perhaps {limit.text}" if is_event else f"May break {limit.text}",
        }

    def _row(self, row: ProfilerRow) -> dict[str, Any]:
        model, name, curve = row.fit.model, row.fit.training.output, None
        y = model.y[model.space.is_real(model.points)]
        if model.curves:
            axis, at = self.records.curves[name].axis, model.at
            curve = {"name": f"@{axis}", "heading": axis, "span": at[[0, -1]], "log": spans_decades(at)}
            curve |= {"discrete": True, "listed": at, "values": at[drawn_positions(at)], "levels": []}
            curve["ranges"] = np.c_[y.min(0), y.max(0)]
        return {
            "name": name,
            "unit": quantity("", row.fit.training.unit),
            "range": [y.min(), y.max()],
            "noisy": model.is_noisy,
            "limits": [self._limit(row, limit) for limit in row.limits],
            "curve": curve,
        }

    @property
    def layout(self) -> dict[str, Any]:
        space, training = self.records.space, self.rows[0].fit.training
        points, first = np.unique(training.points, axis=0, return_index=True)
        named = zip(
            space.names, findings.input_headings(self.records), space.narrowed, space.inputs, strict=True
        )
        return {
            "inputs": [
                {"name": name, "heading": heading, **_input(each, stated)}
                for name, heading, each, stated in named
            ],
            "columns": self.columns,
            "others": sorted(self.inputs[MAX_SHOWN:]),
            "rules": list(_rules(space)),
            "rows": list(map(self._row, self.rows)),
            "runs": {"points": points, "numbers": np.array(training.numbers)[first]},
            "optimises": isinstance(self.task, OptimumTask),
        }


class ProfiledRow(NamedTuple):
    """A plot has a row of its x, and one for each of the `ProfilerRow.series`."""

    here: Array  # those series at the point
    position: float | None  # along a curve
    plots: list[Array]  # along each input that has a column
    curve: Array | None  # the plot along its axis
    slices: Slices


class Profile(NamedTuple):
    """The predictions through the point at which the moves leave the lines."""

    profiler: Profiler
    point: Array
    rows: list[ProfiledRow]

    @classmethod
    def of(cls, profiler: Profiler, moves: Moves = ()) -> "Profile":
        point = moved(profiler.records.space, moves)

        def profiled(row: ProfilerRow) -> ProfiledRow:
            model, position, curve = row.fit.model, None, None
            if model.curves:
                axis, at = profiler.records.curves[row.fit.training.output].axis, model.at
                position = float(
                    at[np.abs(at - dict(moves).get(f"@{axis}", telling_position(model))).argmin()]
                )
                whole = model.curves.predict(model.space.encode(point[None]), at[drawn_positions(at)])
                curve = np.vstack([at[drawn_positions(at)], *row.series(whole)])
            slices = Slices.through(model, point, profiler.columns, position)
            here = np.ravel(row.series(predicted(model, point[None], position)))
            return ProfiledRow(here, position, slices.split(*row.series(slices.prediction)), curve, slices)

        return cls(profiler, point, list(map(profiled, profiler.rows)))

    @property
    def numbers(self) -> dict[str, Any]:
        return {"point": self.point, "rows": [row._asdict() | {"slices": None} for row in self.rows]}


def as_json(data: Any) -> str:
    """In an array, NaN becomes null, and infinity the largest number."""

    def listed(array: Any) -> Any:
        if array.dtype == float:
            array = np.where(np.isnan(array), np.array(None), np.nan_to_num(array))
        return array.tolist()

    return json.dumps(data, default=listed, separators=(",", ":"))
