"""What leaves Kriglab: a study's tables, and what `kriglab fit` says about it."""

import csv
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple, TextIO

import numpy as np

from guiapp.core.analysis.sensitivity import why_no_shares
from guiapp.core.checks import Array
from guiapp.core.models.model import Model
from guiapp.core.space.inputs import written
from guiapp.core.space.labels import unique
from guiapp.core.wording import digits_for, with_unit
from guiapp.study.curves import resampled
from guiapp.study.fits import OutputFit, validate, validated_shares
from guiapp.study.reading.table import Table
from guiapp.study.records import Records
from guiapp.study.tables import inputs_of


class CsvTable(NamedTuple):
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """At full precision. A name that repeats gets a number."""
    writer = csv.writer(file, lineterminator="\n")
    quoting = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in (list(map(_inert, each)) for each in chain([unique(header)], rows)):
        is_like_a_comment = row and str(row[0]).startswith(("#", "%", "!", "//"))
        (quoting if is_like_a_comment else writer).writerow(row)


def along(name: str, at: Array) -> list[str]:
    """The names of a curve's columns in a wide table."""
    return [f"{name}_{written(x)}" for x in at.tolist()]


def _widened(records: Records, table: CsvTable) -> CsvTable:
    """Give each curve a column for each position. One with steps of its own is resampled."""
    own = {column.name: column for column in records.columns if column.axis}
    curves = {j: own[name] for j, name in enumerate(table.header) if name in own}
    if not curves:
        return table
    at = {j: records.positions(column.name) for j, column in curves.items()}

    def cells(j: int, cell: Any) -> list[Any]:
        if j not in curves:
            return [cell]
        if cell is None or not len(at[j]):
            return [None] * len(at[j])
        return [None if np.isnan(y) else y for y in resampled(curves[j], cell, at[j]).tolist()]

    names = (along(name, at[j]) if j in at else [name] for j, name in enumerate(table.header))
    rows = ([each for j, cell in enumerate(row) for each in cells(j, cell)] for row in table.rows)
    return CsvTable(list(chain(*names)), rows)


def export(records: Records, errors: bool = False) -> CsvTable:
    """A failed run's results are left empty. Its error says what they were."""
    results, rows = set(records.results), []
    seeded = any(run.seed is not None for run in records.runs.values())
    names = records.names + ["seed"] * (seeded and records.seed_column is None)
    for (number, run), status in zip(records.runs.items(), records.status.tolist(), strict=True):
        void = results if status == "failed" else ()
        cells: list[Any] = [None if j in void else cell for j, cell in enumerate(run.cells)]
        cells += [None] * (len(names) - len(cells))
        if run.seed is not None:
            cells[-1 if records.seed_column is None else records.seed_column] = run.seed
        rows.append([*cells, status, *[records.errors[number]] * errors])
    return _widened(records, CsvTable([*names, "status", *["error"] * errors], rows))


def batch(records: Records) -> CsvTable:
    """The pending runs, with room for their results."""
    used = records.used
    rows = [[records.runs[k].cells[j] for j in used] for k in records.numbers("pending")]
    return _widened(records, CsvTable([records.names[j] for j in used], rows))


def predictions(records: Records, models: Sequence[Model], table: Table) -> tuple[CsvTable, list[str]]:
    """The table with the mean and sd of each output beside it, any `run_sd`, and any warnings."""
    X, columns, notes = inputs_of(records, table), dict[str, list[float]](), list[str]()
    for model in models:
        prediction = model.predict(records.space.write(X))
        prefix = f"{model.name} " if len(models) > 1 else ""
        for name in ("mean", "sd", "run_sd")[: 2 + model.is_noisy]:
            headings = [prefix + name] if model.at is None else along(prefix + name, model.at)
            columns |= zip(headings, getattr(prediction, name).reshape(len(X), -1).T.tolist(), strict=True)
        notes += prediction.warnings
    names = table.names if table.named else records.named("input")
    rows = list(zip(*(field.cells(numeric=False) for field in table.fields), *columns.values(), strict=True))
    return CsvTable([*names, *columns], rows), list(dict.fromkeys(notes))


def facts(records: Records, fits: list[OutputFit]) -> dict[str, Any]:
    """Plain values, fit for JSON."""
    names, reason = records.space.names, why_no_shares(records.space)
    if reason:
        validate(fits)
    found = [np.full((4, len(names)), None)] * len(fits) if reason else validated_shares(fits)

    def about(fit: OutputFit, shares: Any) -> dict[str, Any]:
        model, keys = fit.model, ("first_order", "total", "first_order_sd", "total_sd")
        by_input = (dict(zip(names, row, strict=True)) for row in shares.tolist())
        return {
            "runs": len(model.y),
            "summary": model.summary,
            "verdict": fit.verdict,
            "validation": model.validate().figures,
            **({"error_of_mean": fit.miss, "noise_sd": model.noise.typical} if model.noise else {}),
            "suspects": fit.suspects,
            "leave_one_out": fit.left_out.figures,
            **dict(zip(keys, by_input, strict=True)),
            "warnings": [*model.warnings, reason] if reason else list(model.warnings),
        }

    ranges = (list(each.levels or each.bounds) for each in records.space.inputs)
    return {
        "title": records.source.title,
        "units": {name: unit for name, unit in records.units.items() if name not in records.named("ignored")},
        "runs": dict.fromkeys(("done", "failed", "pending"), 0) | Counter(records.status.tolist()),
        **({"fidelity": names[records.space.fidelity[0]]} if records.space.fidelity else {}),
        "inputs": dict(zip(names, ranges, strict=True)),
        "outputs": {fit.training.output: about(fit, each) for fit, each in zip(fits, found, strict=True)},
    }


def _ends(low: float, high: float) -> str:
    """The ends of a range. A fixed input has all its digits."""
    least = 5 if low < high else 15
    return "  ".join(f"{end:11.{digits_for(end, high - low, least)}g}" for end in (low, high))


def readable(found: dict[str, Any]) -> str:
    counts = ", ".join(f"{count:,} {state}" for state, count in found["runs"].items() if count)
    lines = [*filter(None, [found["title"]]), f"Runs: {counts}"]
    headings = {name: with_unit(name, found["units"].get(name, "")) for name in found["inputs"]}
    spans = {
        name: ", ".join(values) if isinstance(values[0], str) else _ends(*values)
        for name, values in found["inputs"].items()
    }
    width, room = max(5, *map(len, headings.values())), max(24, *map(len, spans.values()))
    header = f"{'Input':{width}}  {'Low':>{room - 13}}  {'High':>11}      Share alone  With interactions"

    def share(about: dict[str, Any], key: str, name: str) -> str:
        value, sd = about[key][name], about[f"{key}_sd"][name]
        return "-" if value is None or name == found.get("fidelity") else f"{value:.1%} ± {sd:5.1%}"

    for about in found["outputs"].values():
        notes = (f"Note: {text}" for text in about["warnings"] if text not in about["verdict"])
        lines += ["", about["verdict"], about["summary"], *notes, "", header]
        for name, heading in headings.items():
            alone, total = share(about, "first_order", name), share(about, "total", name)
            lines.append(f"{heading:{width}}  {spans[name]:>{room}}  {alone:>15}  {total:>17}")
    return "\n".join(lines)
