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
    curves = {
        j: records.columns[records.index(name)]
        for j, name in enumerate(table.header)
        if name in records.names and records.columns[records.names.index(name)].axis
    }
    if not curves:
        return table
    at = {j: records.positions(column.name) for j, column in curves.items()}

    def cells(j: int, cell: Any) -> list[Any]:
        if j not in curves:
            return [cell]
        return (
            [None] * len(at[j])
            if cell is None or not len(at[j])
            else [None if np.isnan(y) else y for y in resampled(curves[j], cell, at[j]).tolist()]
        )

    header = [
        each for j, name in enumerate(table.header) for each in (along(name, at[j]) if j in at else [name])
    ]
    return CsvTable(
        header, ([each for j, cell in enumerate(row) for each in cells(j, cell)] for row in table.rows)
    )


def export(records: Records, errors: bool = False) -> CsvTable:
    """A failed run's results are left empty. Its error says what they were."""
    results, rows = set(records.results), []
    seeded = any(run.seed is not None for run in records.runs.values())
    names = records.names + ["seed"] * (seeded and records.seed_column is None)
    for (number, run), status in zip(records.runs.items(), records.status.tolist(), strict=True):
        cells: list[Any] = [
            None if status == "failed" and j in results else cell for j, cell in enumerate(run.cells)
        ]
        cells += [None] * (len(names) - len(cells))
        if run.seed is not None:
            cells[-1 if records.seed_column is None else records.seed_column] = run.seed
        rows.append([*cells, status, *[records.errors[number]] * errors])
    return _widened(records, CsvTable([*names, "status", *["error"] * errors], rows))


def batch(records: Records) -> CsvTable:
    """The pending runs, with room for their results."""
    used = [j for j, column in enumerate(records.columns) if column.role != "ignored"]
    pending = (
        run for run, status in zip(records.runs.values(), records.status, strict=True) if status == "pending"
    )
    return _widened(
        records, CsvTable([records.names[j] for j in used], [[run.cells[j] for j in used] for run in pending])
    )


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
    counts = Counter(dict.fromkeys(("done", "failed", "pending"), 0))
    counts.update(records.status.tolist())

    if reason:
        validate(fits)
    found = [np.full((4, len(names)), None)] * len(fits) if reason else validated_shares(fits)

    def about(fit: OutputFit, shares: Any) -> dict[str, Any]:
        model, keys = fit.model, ("first_order", "total", "first_order_sd", "total_sd")
        return {
            "runs": len(model.y),
            "summary": model.summary,
            "verdict": fit.verdict,
            "validation": model.validate().figures,
            **({"error_of_mean": fit.miss, "noise_sd": model.noise.typical} if model.noise else {}),
            "suspects": fit.suspects,
            "leave_one_out": fit.left_out.figures,
            **{
                key: dict(zip(names, values, strict=True))
                for key, values in zip(keys, shares.tolist(), strict=True)
            },
            "warnings": [*model.warnings, reason] if reason else list(model.warnings),
        }

    return {
        "title": records.source.title,
        "units": {name: unit for name, unit in records.units.items() if name not in records.named("ignored")},
        "runs": dict(counts),
        **({"fidelity": names[records.space.fidelity[0]]} if records.space.fidelity else {}),
        "inputs": {
            name: list(each.levels or each.bounds)
            for name, each in zip(names, records.space.inputs, strict=True)
        },
        "outputs": {fit.training.output: about(fit, each) for fit, each in zip(fits, found, strict=True)},
    }


def _ends(low: float, high: float) -> str:
    """The ends of a range. A fixed input has all its digits."""
    return "  ".join(
        f"{end:11.{digits_for(end, high - low, 5 if low < high else 15)}g}" for end in (low, high)
    )


def readable(found: dict[str, Any]) -> str:
    counts = ", ".join(f"{count:,} {state}" for state, count in found["runs"].items() if count)
    lines = [*filter(None, [found["title"]]), f"Runs: {counts}"]
    headings = {name: with_unit(name, found["units"].get(name, "")) for name in found["inputs"]}
    spans = {
        name: ", ".join(values) if isinstance(values[0], str) else _ends(*values)
        for name, values in found["inputs"].items()
    }
    width, room = max(5, *map(len, headings.values())), max(24, *map(len, spans.values()))
    for about in found["outputs"].values():
        lines += [
            "",
            about["verdict"],
            about["summary"],
            *(f"Note: {text}" for text in about["warnings"] if text not in about["verdict"]),
            "",
        ]
        lines.append(
            f"{'Input':{width}}  {'Low':>{room - 13}}  {'High':>11}      Share alone  With interactions"
        )
        for name, heading in headings.items():
            is_level = name == found.get("fidelity")
            shares = "  ".join(
                f"{'-' if share is None or is_level else f'{share:.1%} ± {sd:5.1%}':>{size}}"
                for key, size in (("first_order", 15), ("total", 17))
                for share, sd in [(about[key][name], about[f"{key}_sd"][name])]
            )
            lines.append(f"{heading:{width}}  {spans[name]:>{room}}  {shares}")
    return "\n".join(lines)
