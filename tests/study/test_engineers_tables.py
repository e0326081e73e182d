"""Summaries, constants, statuses and case numbers in many spellings, and runs that only look like them."""

import datetime
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import sample
from scipy.stats import qmc
from tables import as_text, beside, column, read, replied, workbook

from guiapp import InputError, Study
from guiapp.cli import main
from guiapp.study.reading import limits
from guiapp.study.reading import workbook as workbooks

NAMES = ["speed", "gap", "temp", "drag"]
X = sample(16, [[10, 30], [1, 5], [300, 400]], 3).round(2)
RUNS = np.c_[X, (X[:, 0] * (1 + np.log(X[:, 1])) + X[:, 2] / 9).round(3)]
TABLE = [NAMES, *RUNS.tolist()]
MEAN, SD, LOW, HIGH = (
    each.round(3).tolist() for each in (RUNS.mean(0), RUNS.std(0, ddof=1), RUNS.min(0), RUNS.max(0))
)
CASES = beside(column("run", range(1, 17)), TABLE, 0)
CONSTANTS = [["rho", 1.2], ["area", 0.35], ["mu", 1.8e-5]]


def said(records):
    return " ".join(records.notes)


def assert_the_runs(records, failed=()):
    expected = RUNS.copy()
    expected[list(failed), -1] = np.nan
    assert records.named("input") + records.named("output") == NAMES
    assert_array_equal(np.c_[records.X, records.Y], expected)
    assert records.numbers("failed") == [i + 1 for i in failed]


def mean_and_sd(runs):
    return np.round([runs.mean(0), runs.std(0, ddof=1)], 3).tolist()


SUMMARIES = {
    "with their ratio": [*TABLE, MEAN, SD, (RUNS.std(0, ddof=1) / RUNS.mean(0)).round(4).tolist()],
    "three sigma": [*TABLE, MEAN, *((RUNS.mean(0) + k * RUNS.std(0)).round(2).tolist() for k in (-3, 3))],
    "a root mean square": [*TABLE, MEAN, np.sqrt(np.mean(RUNS**2, 0)).round(3).tolist()],
    "before later runs": [*TABLE[:11], *mean_and_sd(RUNS[:10]), *TABLE[11:]],
    "between empty rows": [*TABLE[:11], [], RUNS[:10].min(0), RUNS[:10].max(0), [], *TABLE[11:]],
    "of each batch": [*TABLE[:9], *mean_and_sd(RUNS[:8]), *TABLE[9:], *mean_and_sd(RUNS[8:])],
    "of a batch and of all": [*TABLE[:9], *mean_and_sd(RUNS[:8]), *TABLE[9:], MEAN, SD],
    "under a line": [NAMES, ["====="] * 4, *TABLE[1:], ["---"] * 4, MEAN],
    "a lone mean": [*TABLE, MEAN],
    "a mean with fewer digits": [*TABLE, [round(x, 1) for x in MEAN]],
    "the least and the largest": [*TABLE, LOW, HIGH],
    "four, set apart": [*TABLE, [], MEAN, SD, LOW, HIGH],
    "a sum": [*TABLE, RUNS.sum(0).tolist()],
    "of the output alone": [*TABLE, [None, None, None, MEAN[3]], [None, None, None, SD[3]]],
    "above the runs": [NAMES, MEAN, SD, *TABLE[1:]],
    "numbered on": [*CASES, [17, *MEAN], [18, *SD]],
    "without numbers": [*CASES, [None, *MEAN]],
    "labels for numbers": [*CASES, ["Mittelwert", *MEAN], ["σ", *SD], ["n", *[16] * 4]],
    "a label for an input": [*TABLE, ["Average:", *MEAN[1:]], ["St. Dev.", *SD[1:]]],
    "labels in their own column": [*([None, None, *row] for row in TABLE), [], [None, "Mean", *MEAN]],
    "labels at the right": [*TABLE, [*MEAN, "mean"], [*SD, "sd"]],
    "a label beside the value": [*TABLE, [None, None, "max", HIGH[3]]],
    "under a heading of their own": [
        *CASES,
        [],
        ["Statistics"],
        [None, *NAMES],
        ["min", *LOW],
        ["max", *HIGH],
    ],
    "bounds above": [CASES[0], ["min", 10, 1, 300], ["max", 30, 5, 400], *CASES[1:]],
    "subtotals": [*CASES[:9], ["Subtotal", *RUNS[:8].sum(0)], *CASES[9:], ["Subtotal", *RUNS[8:].sum(0)]],
    "of each group": [
        ["by", *NAMES],
        *(["first", *row] for row in TABLE[1:9]),
        ["mean", *RUNS[:8].mean(0)],
        *(["second", *row] for row in TABLE[9:]),
        ["mean", *RUNS[8:].mean(0)],
    ],
    "pandas' describe": [
        *CASES,
        ["count", *[16] * 4],
        ["mean", *MEAN],
        ["min", *LOW],
        *([f"{q}%", *np.percentile(RUNS, q, axis=0)] for q in (25, 50, 75)),
        ["max", *HIGH],
    ],
}
BESIDE = {
    "right": beside(TABLE, CONSTANTS),
    "left": beside(CONSTANTS, TABLE),
    "both sides": beside(beside(CONSTANTS, TABLE), CONSTANTS, 2),
    "right, touching": beside(TABLE, CONSTANTS, 0),
    "left, touching": beside(CONSTANTS, TABLE, 0),
    "lower down": beside(TABLE, [[], [], [], *CONSTANTS]),
    "with a title": beside([["Constants"], *CONSTANTS], TABLE),
    "with a header": beside(TABLE, [["Parameter", "Value", "Unit"], *([*row, "SI"] for row in CONSTANTS)], 0),
    "only one": beside(TABLE, [["g", 9.81]]),
    "longer than the table": beside([[f"c{k}", k + 0.5] for k in range(20)], TABLE),
    "in a row": beside(TABLE, [["rho", "area"], [1.2, 0.35]]),
    "in a row, touching": beside([["rho", "area"], [1.2, 0.35]], TABLE, 0),
    "the ranges": beside(TABLE, [["name", "min", "max"], ["speed", 10, 30], ["gap", 1, 5]]),
    "values first": beside(TABLE, [row[::-1] for row in CONSTANTS]),
    "values first, touching": beside([row[::-1] for row in CONSTANTS], TABLE, 0),
    "with any header, touching": beside(TABLE, [["Property", "Air"], *CONSTANTS], 0),
    "stacked": beside(TABLE, [[cell] for row in CONSTANTS for cell in row]),
    "stacked, touching": beside([[cell] for row in CONSTANTS for cell in row], TABLE, 0),
    "in a row, touching the output": beside(TABLE, [["rho", "area"], [1.2, 0.35]], 0),
    "below": [*TABLE, [], *CONSTANTS],
}


@pytest.mark.parametrize("write", [as_text, workbook])
@pytest.mark.parametrize("form", SUMMARIES | BESIDE)
def test_summaries_and_constants_are_no_runs(form, write):
    rows = [
        [cell.item() if isinstance(cell, np.generic) else cell for cell in row]
        for row in (SUMMARIES | BESIDE)[form]
    ]
    records = read(write(rows))
    assert_the_runs(records)
    assert ("Summaries" if form in SUMMARIES else "Text below" if form == "below" else "constant") in said(
        records
    )


@pytest.mark.parametrize("typo", ["O.5", "1O", "~2", "about 3"])
@pytest.mark.parametrize("gap", [0, 1])
@pytest.mark.parametrize("runs", [3, 8])
def test_a_mistyped_result_is_not_the_name_of_a_constant(typo, gap, runs):
    rows = beside([row[:-1] for row in TABLE[: runs + 1]], [["drag"], [3.5], [typo], [2.5]], gap)
    with pytest.raises(InputError, match=f"row 3, column 'drag': '{typo}' is not a number"):
        read(as_text(rows))


FACTORIAL = [[*x, 5 + x[0] + 2.5 * x[1] - 0.25 * x[2]] for x in itertools.product((-1.0, 1.0), repeat=3)]
ALL_RUNS = {
    "a centre point with a linear output": [*FACTORIAL, [0, 0, 0, 5]],
    "a replicate of the highest corner": [*FACTORIAL, [1, 1, -1, 8.75], [1, 1, -1, 8.75]],
    "an output that saturates": [[*x[:3], min(x[3], 6)] for x in FACTORIAL],
    "a second batch after an empty row": [*TABLE[1:9], [], *TABLE[9:]],
    "a short sweep with a linear output": [[x / 2, 5 + 1.234 * x] for x in range(-2, 3)],
    "a star of one input": [[x, round(5 + 0.77 * x, 2)] for x in (-1, 1, 0, 0, 0, 1.41, -1.41)],
    "batches of five": [
        row
        for k, x in enumerate(qmc.Sobol(1, scramble=False).random(32)[:, 0].tolist())
        for row in [[x, 5 + 1.3 * x]] + [[]] * (k % 5 == 4)
    ],
    "an optimiser that has converged": [
        [1 - 0.5**k, 2 - 0.4**k, 3 - 0.3**k, round(7 - 0.25**k, 4)] for k in range(20)
    ],
    "the best run marked": [*TABLE[1:-1], [*TABLE[-1], "max"]],
    "levels named like statistics": [[*row, ("mean", "max")[k % 2]] for k, row in enumerate(TABLE[1:])],
    "the same, in front": [[("min", "mean", "max")[k % 3], *row] for k, row in enumerate(TABLE[1:])],
}


@pytest.mark.parametrize("form", ALL_RUNS)
def test_runs_that_look_like_summaries_stay(form):
    assert len(read(ALL_RUNS[form], ask=True).runs) == sum(map(bool, ALL_RUNS[form]))


def test_a_row_that_stands_apart_but_matches_no_statistic_is_a_run():
    assert len(read([*TABLE, [], [20, 3, 350, 70]]).runs) == 17


def test_an_unknown_statistic_below_known_ones_is_a_question():
    rows = [*TABLE, MEAN, SD, np.quantile(RUNS, 0.9, axis=0).tolist()]
    with pytest.raises(InputError, match=r"row 20 may sum up .* add --keep 20 to"):
        read(rows)
    assert len(read(rows, kept=[20]).runs) == 17
    assert_the_runs(replied(read(rows, ask=True), "it is a summary"))


@pytest.mark.parametrize(("result", "good", "bad"), [("diverged", "", ""), (0, "yes", "no"), (0, 1, 0)])
def test_summaries_may_leave_out_the_failed_runs(result, good, bad):
    rows = [*TABLE[:4], [*TABLE[4][:3], result], *TABLE[5:], *mean_and_sd(np.delete(RUNS, 3, 0))]
    marks = column("converged", [bad if i == 3 else good for i in range(16)])
    records = read(beside(rows, marks, 0), ask=True)
    assert_the_runs(replied(records, "it is a summary") if good else records, failed=[3])


@pytest.mark.parametrize(
    ("row", "note"),
    [
        (["NaN"] * 5, "without values (row 18)"),
        ([17], "case number in row 18"),
        (["best", *[""] * 3, 9], "18"),
    ],
)
def test_a_row_without_inputs_is_skipped_with_a_note(row, note):
    assert_the_runs(records := read([*CASES, row]))
    assert note in said(records)
    if row[0] != "best":
        assert_the_runs(read([*CASES[:5], row, *CASES[5:]]))


@pytest.mark.parametrize("step", [1, 500])
@pytest.mark.parametrize("failed", [3, 8])
def test_a_whole_input_before_empty_results_is_a_failed_run(step, failed):
    rows = ([k * step, *([None] * 2 if k == failed else [k**0.5, k**1.5])] for k in range(1, 9))
    records = read([["speed", "torque", "power"], *rows])
    assert (records.named("output"), records.numbers("failed")) == (["torque", "power"], [failed])


def test_first_results_are_no_constants_with_remarks_or_alone_or_if_they_are_named():
    inputs = [row[:3] for row in TABLE]
    remarked = [["drag", "remark"], [3.5, "baseline"], [4.5, "looks odd"]]
    assert read(beside(inputs, remarked, 0)).Y[:2, 0].tolist() == [3.5, 4.5]
    alloys = beside(inputs, column("alloy", ["Ti", "steel", "brass", "alu"] * 4), 0)
    assert read(beside(alloys, column("drag", [None, 3.5, 4.5]), 0)).numbers("done") == [2, 3]
    assert read(beside(inputs, column("drag", [3.5]), 0)).named("output") == ["drag"]
    assert "--output rho to" in said(read(beside(TABLE, column("rho", [1.2]), 0)))
    for block, name in (([["Property", "Air"], *CONSTANTS], "Air"), (column("rho", [1.2]), "rho")):
        assert read(beside(TABLE, block, 0), outputs=[name], ask=True).Y[0, 0] == 1.2


@pytest.mark.parametrize("done", [1, 3])
def test_the_first_results_beyond_a_gap_are_no_constants(done):
    results = [["job", "drag"], *([f"job{k}", y] for k, y in enumerate(RUNS[:done, 3].tolist()))]
    assert read(beside([row[:3] for row in TABLE], results)).Y[:done, 0].tolist() == RUNS[:done, 3].tolist()


STATUS = [
    ("status", "ok", "FAILED"),
    ("Solver Status", "Converged", "Not converged"),
    ("converged", "TRUE", "FALSE"),
    ("converged?", "yes", "no"),
    ("is_converged", 1, 0),
    ("success", True, False),
    ("failed", 0, 1),
    ("error", "", "yes"),
    ("cfd_converged [-]", 1, -1),
    ("convergence_status", "yes", "no"),
    ("not_converged", 0, 1),
    ("failed", "", "x"),
    ("exit code", 0, 137),
    ("exitflag", 1, -2),
    ("status", 0, 1),
    ("status", 1, 0),
    ("status", "", "failed"),
    ("status", "PASS", "FAIL"),
    ("run_status", "finished", "Solver error 12: negative volume"),
    ("State", "COMPLETED", "TIMEOUT"),
    ("outcome", "normal termination", "diverged at step 40"),
    ("notes", "", "crashed"),
    ("status", "OK", "NG"),
    ("status", "converged", "stalled"),
    ("flag", "ok", "bad"),
    ("state", "COMPLETE", "PRUNED"),
    ("Ergebnis", "i.O.", "n.i.O."),
    ("Konvergiert", "ja", "nein"),
    ("conv.", 1, 0),
    ("successful run", "yes", "no"),
    ("error", "", "Negative volume in element 12"),
    ("Error message", "-", "could not mesh"),
]


@pytest.mark.parametrize(("name", "good", "bad"), STATUS)
@pytest.mark.parametrize("first", [False, True])
def test_a_status_column_marks_failed_runs_whatever_their_output(name, good, bad, first):
    rows, marks = (
        [list(row) for row in TABLE],
        column(name, [bad if i in (0, 6) else good for i in range(16)]),
    )
    rows[1][3], rows[7][3] = 0, -999
    content = beside(marks, rows, 0) if first else beside(rows, marks, 0)
    assert_the_runs(records := read(content), failed=[0, 6])
    assert "drag = -999" in records.runs[7].error
    assert read(content, ignored=[name]).numbers("failed") == [7]  # by its code alone


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("stress check", "OK", "FAIL"), ("status", "ok", "warning"), ("status", "ok", "converged slowly")],
)
def test_a_warning_or_a_verdict_on_the_design_fails_no_run(name, good, bad):
    assert_the_runs(read(beside(TABLE, column(name, [good, bad] + [good] * 14), 0)))


@pytest.mark.parametrize(
    ("name", "most", "some"),
    [("load", "normal", "extreme"), ("notes", "ok", "odd"), ("regime", "", "stalled")],
)
def test_other_columns_of_words_fail_no_run(name, most, some):
    records = read(beside(TABLE, column(name, [some] + [most] * 15), 0), ask=True)
    assert_the_runs(records)


@pytest.mark.parametrize("word", ["ＯＫ", "\x1b[32mok\x1b[0m", "OK*"])
def test_a_word_for_success_counts_however_it_is_dressed(word):
    assert_the_runs(read(beside(TABLE, column("status", [word] + ["ok"] * 15), 0)))


def test_a_gap_in_a_status_column_fails_no_run_and_a_short_name_may_be_an_input():
    assert_the_runs(read(beside(TABLE, column("converged", [1, ""] + [1] * 14), 0)))
    assert read(beside(column("rc", [8, 10] * 8), TABLE, 0)).named("input")[0] == "rc"


def test_the_least_and_largest_values_of_a_grid_are_no_runs():
    grid = [[a, b, round(2 + np.sin(a / 7 + b * b), 3)] for a in (10, 20, 30, 40) for b in (1, 2, 3, 4)]
    large, small = (
        read([*runs, np.min(runs, 0).tolist(), np.max(runs, 0).tolist()]) for runs in (grid, grid[:8])
    )
    assert (len(large.runs), len(small.runs)) == (16, 8)


ALIGNED = ["left", "right", "lower down", "of the output alone", "labels for numbers"]


@pytest.mark.parametrize("rows", [*map((SUMMARIES | BESIDE).get, ALIGNED), beside(TABLE, [["g", "=", 9.81]])])
def test_in_aligned_text_a_cell_belongs_to_the_column_that_it_stands_in(rows):
    assert_the_runs(read("\n".join("".join(f"{'' if c is None else c:>12}" for c in row) for row in rows)))


def test_a_failed_runs_number_never_becomes_a_result_by_a_change_of_role():
    records = read(beside(TABLE, column("converged", [0] + [1] * 15), 0)).with_column("temp", role="output")
    assert records.status[:2].tolist() == ["failed", "done"]


@pytest.mark.parametrize(
    "word",
    [
        "diverged",
        "no convergence",
        "Err:502",
        "error 137",
        "exit 139",
        "died at step 4",
        "DNF",
        "divergiert",
        "x",
    ],
)
@pytest.mark.parametrize("failed", [[0], [15], range(10)])
def test_a_word_in_place_of_a_result_is_a_failed_run(word, failed):
    rows = [NAMES, *([*row[:3], word if i in failed else row[3]] for i, row in enumerate(TABLE[1:]))]
    assert_the_runs(read(rows, outputs=["drag"] if word == "x" else []), failed)


def test_words_can_also_say_that_a_run_is_pending_and_numbered_rows_that_it_is_unused():
    records = read([*CASES, [17, 20, 3, 350, "running"], [18], [19]])
    assert records.status[15:].tolist() == ["done", "pending"]


def test_results_may_have_gaps_of_their_own():
    rows = beside(TABLE, column("lift", RUNS[:, 0] * RUNS[:, 1]), 0)
    rows[3][3:] = ["", "diverged"]
    assert read(rows).named("output") == ["drag", "lift"]
    assert read(rows, outputs=["lift"]).named("input") == NAMES[:3]
    rows[5][3] = ""
    assert read(rows).named("output") == ["drag", "lift"]


COUNTS = {
    "from 101, with gaps": [101, 102, 103, 105, 106, 107, 108, 110, 111, 112, 113, 114, 115, 117, 118, 119],
    "in tens": range(10, 170, 10),
    "downwards": range(16, 0, -1),
    "a scheduler's": np.cumsum(np.random.default_rng(0).integers(1, 90, 16)) + 48_000,
}


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize("count", COUNTS)
def test_case_numbers_are_no_inputs_whatever_their_name_step_or_place(count, place):
    cells = ["Kennung", *COUNTS[count]]
    rows = [[*row[:place], cell, *row[place:]] for row, cell in zip(TABLE, cells, strict=True)]
    records = read(rows, ask=True)
    assert_the_runs(records)
    assert bool(records.source.questions) == (count in ("in tens", "a scheduler's"))  # unless they go by ones


def test_shuffled_case_numbers_are_a_question_and_inputs_in_whole_steps_are_kept():
    with pytest.raises(InputError, match="'K' may just number the runs"):
        read(beside(column("K", np.random.default_rng(0).permutation(16) + 1), TABLE, 0))
    rpm = np.arange(1000, 2600, 100)
    table = [["omega", "a", "b", "y"], *np.c_[rpm, X[:, :2], np.sin(rpm / 300) + X[:, 0] / 20].tolist()]
    with pytest.raises(InputError, match=r"--ignore omega .* --input omega"):
        read(table)
    assert read(table, inputs=["omega"]).named("input") == ["omega", "a", "b"]
    assert read([["n", "torque", "power"], *np.c_[rpm, np.sqrt(rpm), rpm**1.5].tolist()]).named("input") == [
        "n"
    ]
    for name in ("omega [1/s]", "Inlet temperature", "x1"):  # though it has no effect
        assert read(beside(column(name, rpm), TABLE, 0)).named("input")[0] == name


@pytest.mark.parametrize("name", ["Case (ID)", "Run (no.)", "Flow case", "Load step", "A"])
def test_a_count_with_a_name_like_a_quantitys_is_a_question(name):
    is_quantity = name in ("Load step", "A")
    assert_the_runs(records := read(beside(column(name, range(101, 117)), TABLE, 0), ask=True))
    assert bool(records.source.questions) == is_quantity
    assert (name in read(beside(column(name, range(10, 170, 10)), TABLE, 0)).named("input")) == is_quantity
    assert "T [K]" in read(beside(column("T [K]", range(301, 317)), TABLE, 0)).named("input")


@pytest.mark.parametrize(
    ("name", "counts"),
    [("grid", False), ("fluid", False), ("Re no", False), ("mesh_id", True), ("MeshID", True)],
)
def test_id_names_case_numbers_only_as_a_word_of_its_own(name, counts):
    records = read(beside(column(name, [10, 20, 40, 80, 160]), TABLE[:6], 0), ask=True)
    assert (f"{name!r} numbers the runs" in said(records)) == counts


DURATIONS = [
    ["0:24:41", "1:30:31", "27:00:05.5"],
    ["00:24:41", "01:30:31", "1-03:00:05.5"],
    ["0 days 00:24:41", "1:30:31", "1 day, 3:00:05.500000"],
    ["24:41", "90:31", "1620:05.5"],
    ["24m41s", "1h 30m 31s", "1 d 3 h 5500 ms"],
    ["24M 41S", "1H 30M 31S", "27H 5.5S"],
    ["1481 s", "90 min 31 s", "27 hours 5.5 seconds"],
    ["PT24M41S", "PT1H30M31S", "P1DT3H5.5S"],
    [datetime.timedelta(seconds=s) for s in (1481, 5431, 97205.5)],
    [datetime.time(0, 24, 41), datetime.time(1, 30, 31), datetime.datetime(1900, 1, 1, 3, 0, 5, 500000)],
]


def test_a_name_can_say_that_two_parts_are_hours_and_minutes():
    assert read(beside(TABLE[:3], column("time [hh:mm]", ["01:45", "0:30"]), 0)).Y[:, 0].tolist() == [
        6300,
        1800,
    ]


@pytest.mark.parametrize("cells", DURATIONS, ids=str)
def test_durations_are_seconds(cells):
    records = read(
        workbook(beside(TABLE[:5], column("wall time", [*cells, "timeout"]), 0)),
        outputs=["wall time"],
        ask=True,
    )
    assert_allclose(records.Y[:, 0], [1481, 5431, 97205.5, np.nan])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("start", ["14:02:11", "02:15:00"] * 8),
        ("time", ["14:02:11", "09:15:00"] * 8),
        ("time", [f"9:{k + 10}:00" for k in range(16)]),
        ("scale", [f"1:{k + 10}" for k in range(16)]),
    ],
)
def test_times_of_day_and_ratios_are_no_durations(name, cells):
    assert_the_runs(read(beside(TABLE, column(name, cells), 0)))


def test_durations_that_could_be_times_of_day_are_told_by_their_name_or_type_or_name_the_remedy():
    hours, inputs = [6 + k * 7 % 16 for k in range(16)], [row[:3] for row in TABLE]
    texts, seconds = [f"{h}:00:00" for h in hours], [3600 * h for h in hours]
    for content, outputs in (
        (beside(inputs, column("hold time", texts), 0), []),
        (workbook(beside(inputs, column("time", [datetime.timedelta(hours=h) for h in hours]), 0)), []),
        (unclear := beside(inputs, column("time", texts), 0), ["time"]),
    ):
        assert read(content, outputs=outputs).Y[:, 0].tolist() == seconds
    with pytest.raises(InputError, match=r"durations or times of day.* --output time to"):
        read(unclear)


def test_the_time_that_runs_took_is_no_input_and_points_to_predict_at_all_stay(tmp_path, capsys):
    times = column("CPU time", [f"0:{k * 7 % 50 + 10}:00" for k in range(17)])
    assert study_of(beside(TABLE, times[:17], 0), tmp_path, outputs="drag").inputs == tuple(NAMES[:3])
    (tmp_path / "at.csv").write_text(as_text(beside([*TABLE, MEAN], times, 0)))
    assert main(["predict", str(tmp_path / "t.csv"), str(tmp_path / "at.csv"), "--output", "drag"]) == 0
    assert capsys.readouterr().out.splitlines()[17].split(",")[4] == times[17][0]


def test_hidden_rows_are_read_and_hidden_columns_are_not():
    data = workbook(beside(TABLE, column("helper", X.sum(1)), 0), hidden_rows=[3, 4], hidden_columns=[4])
    assert_the_runs(records := read(data))
    assert "hides rows 3, 4" in said(records)
    assert read(data, outputs=["helper"]).named("output") == ["helper"]


@pytest.mark.parametrize("place", [1, 3, 4])
def test_formulas_without_values_are_refused_unless_ignored(place):
    cells = ["power", *["=A2*2"] * 16]
    data = workbook([[*row[:place], cell, *row[place:]] for row, cell in zip(TABLE, cells, strict=True)])
    with pytest.raises(InputError, match=r"row 2, column 'power'.* formula that nothing has computed"):
        read(data)
    assert_the_runs(read(data, ignored=["power"]))


OTHER_SHEETS = {
    "Sheet A": [["Parameter", "min", "max"], *([f"p{k}", k, k + 9] for k in range(30))],
    "Sheet B": [
        [name, 0.5, 2]
        for name in ["alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota"]
    ],
    "Sheet C": TABLE[:4],
    "Summary": TABLE[:12],
}


@pytest.mark.parametrize("title", OTHER_SHEETS)
def test_the_sheet_with_the_runs_is_found_or_can_be_named(title):
    history = [[k + 0.5, 1 / (k + 1)] for k in range(200)]
    data = workbook(OTHER_SHEETS[title], TABLE, history, titles=[title, "Tabelle 2", "Residuals"])
    assert_the_runs(read(data))
    assert len(read(data, sheet="residuals").runs) == 200
    with pytest.raises(InputError, match=f"no sheet 'Runs'. Its sheets are: Sheet, {title}, Tabelle 2"):
        read(data, sheet="Runs")


@pytest.mark.parametrize(
    ("first", "title", "rows"),
    [("Foil", "Data", 17), ("Foil", "DoE_results", 17), ("Foil", "Runs", 6), ("Mesh", "Tabelle1", 17)],
)
def test_titles_decide_between_sheets_of_numbers(first, title, rows):
    points = [["x", "y"], *([k / 8, k / 3] for k in range(50))]
    assert read(workbook(points, TABLE[:rows], titles=[first, title])).names == NAMES


@pytest.mark.parametrize(("limit", "what"), [("MAX_CELLS", "100 cells"), ("MAX_RUNS", "100 rows")])
def test_a_sheet_past_a_limit_is_refused_unparsed_unless_the_runs_come_first(limit, what, monkeypatch):
    monkeypatch.setattr(limits, limit, 100)
    long = [[k, 0.5] for k in range(150)]
    assert_the_runs(read(workbook(TABLE, long)))
    monkeypatch.setattr(
        workbooks, "_text", lambda value, _: "" if value is None else pytest.fail("It was parsed.")
    )
    with pytest.raises(InputError, match=f"in the sheet 'Log', it has more than {what}"):
        read(workbook(long, titles=["Log"]))


def test_an_encoding_can_be_named():
    data = as_text([["łuk", *NAMES[1:]], *TABLE[1:]]).encode("cp1250")
    assert "--encoding cp125" in said(read(data))
    assert read(data, encoding="windows-1250").names[0] == "łuk"
    for wrong, message in {
        "utf-8": "row 1 is not utf-8",
        "klingon": "no encoding",
        "zip": "no encoding",
    }.items():
        with pytest.raises(InputError, match=message):
            read(data, encoding=wrong)
    with pytest.raises(InputError, match="no workbook"):
        read(data, sheet="Runs")


@pytest.mark.parametrize("responses", [["obj_fn", "nln_ineq_con_1"], ["drag", "lift"]])
@pytest.mark.parametrize("interface", ["NO_ID", "0", None])
def test_dakotas_responses_are_outputs(responses, interface):
    lines = [["%eval_id", interface and "interface", *NAMES[:3], *responses]]
    lines += [[2 * k + 3, interface, *row, row[0] ** 2 * row[1]] for k, row in enumerate(TABLE[1:])]
    records = read("\n".join(" ".join(f"{cell:<9}" for cell in line if cell is not None) for line in lines))
    assert (records.named("input"), records.named("output")) == (NAMES[:3], responses)


@pytest.mark.parametrize("separator", [",", ";"])
def test_ansys_columns_keep_their_names_and_a_note_gives_the_labels(separator):
    labels = ["# ", "P1 - speed [m s^-1]", "P2 - gap", "P10 - Temperature Maximum [K]", "P4 - drag [N]"]
    rows = [
        ["# "],
        labels,
        ["Name", "P1", "P2", "P10", "P4"],
        *([f"DP {k}", *row] for k, row in enumerate(TABLE[1:])),
    ]
    records = read(as_text(rows, separator))
    assert (records.named("input"), records.named("output")) == (["P1", "P2"], ["P10", "P4"])
    assert "P1 is speed [m s^-1]; P2 is gap; P10 is Temperature Maximum [K]" in said(records)
    assert records.units == {"P1": "m s^-1", "P10": "K", "P4": "N"}


def study_of(rows, tmp_path, **options):
    (tmp_path / "t.csv").write_text(as_text(rows), encoding="utf-8")
    return Study.from_table(tmp_path / "t.csv", **options)


@pytest.mark.parametrize(
    ("total", "digits", "order"), [(1, 3, [0, 1, 2, 3]), (100, 0, [0, 3, 1, 2]), (2400, 1, [3, 0, 1, 2])]
)
def test_suggestions_keep_a_mixture_also_if_its_parts_are_rounded_or_apart(total, digits, order, tmp_path):
    parts = (total * np.random.default_rng(1).dirichlet([2, 2, 2], 16)).round(digits)
    table = np.c_[np.c_[parts, X[:, 2]][:, order], parts[:, 0] * parts[:, 1] / total + X[:, 2] / 400]
    study = study_of([[*np.array(["a", "b, fine", "c [kg]", "temp"])[order], "y"], *table.tolist()], tmp_path)
    assert_allclose(study.suggest(3)[:, np.argsort(order)[:3]].sum(1), total)
    study.set_column("a", role="ignored")
    assert study.space.where == ()


def test_a_stated_total_replaces_the_guessed_one(tmp_path, capsys):
    study_of([["a", "b", "y"], *([k / 8, 1 - k / 8, k**0.5] for k in range(9))], tmp_path)
    assert main(["suggest", str(tmp_path / "t.csv"), "--where", "a+b=0.9"]) == 0
    assert sum(map(float, capsys.readouterr().out.split()[1].split(","))) == pytest.approx(0.9)


def test_whole_inputs_stay_whole_unless_nothing_would_be_left(tmp_path, capsys):
    rows = beside(
        beside(column("ribs", np.arange(16) % 5 + 1), column("fillet", [0, 1, 1, 0] * 4), 0), TABLE, 0
    )
    study = study_of(rows, tmp_path)
    batch = study.suggest(8)
    assert set(batch[:, 0]) <= {1, 2, 3, 4, 5} and set(batch[:, 1]) == {0, 1}  # noqa: PT018
    for text, whole in (("ribs=2:9", True), ("ribs=2.0:9.0", False), ("ribs=2.2:2.8", False)):
        assert main(["suggest", str(tmp_path / "t.csv"), "-n", "6", "--bounds", text]) == 0
        assert all(line.split(",")[0].isdigit() for line in capsys.readouterr().out.split()[1:]) == whole
    study.set_column("ribs", bounds=(2.2, 2.8))
    assert 2.2 <= study.suggest()[0, 0] <= 2.8
    lattice = [[*x, x[0] * x[1] + 0.5] for x in itertools.product(range(4), repeat=3) if sum(x) == 3]
    for used_up in (FACTORIAL, lattice, [[a, b, a * b] for a in (1, 2, 3) for b in (1, 2, 3)][1:]):
        assert (study_of([list("abcd")[: len(used_up[0])], *used_up], tmp_path).suggest(6) % 1).any()


@pytest.mark.parametrize(
    "levels", [["304L", "316L"], ["304", "316", "304", "Ti"], ["none", "rib"], ["TRUE", "FALSE"]]
)
def test_a_named_input_keeps_its_text(levels, tmp_path):
    cells = levels * (16 // len(levels))
    assert study_of(beside(column("m", cells), TABLE, 0), tmp_path, inputs="m").X[:, 0].tolist() == cells


def random_table(rng):
    """A file in a random combination of the forms, and the names, inputs and outputs that it stands for."""

    def maybe(chance=0.4):
        return rng.random() < chance

    def one_of(options):
        return options[rng.integers(len(options))]

    n, d, in_workbook = rng.integers(10, 40), rng.integers(2, 5), maybe()
    X = (rng.uniform(0.1, 1, (n, d)) * 10.0 ** rng.integers(0, 4, d)).round(rng.integers(2, 5))
    U = X / X.max(0)
    Y = np.c_[np.sin(2 * U @ rng.random(d)) + U[:, 0], 60 * (1 + U[:, 1] + U[:, 0] ** 2)].round(4)
    failed = rng.permutation(n) < rng.integers(0, 4)
    Y = Y[:, : 1 + (failed.any() and maybe())]
    has_status = failed.any() and Y.shape[1] == 1 and maybe(0.6)
    word = one_of([0, -999] if has_status else [None, "NaN", "#N/A", "diverged", "no convergence"])
    names, values = [f"in{j}" for j in range(d)] + ["lift", "cost"][: Y.shape[1]], np.c_[X, Y]
    rows = [
        names,
        *(
            [*x, *([word] * len(y) if bad else y)]
            for x, y, bad in zip(X.tolist(), Y.tolist(), failed, strict=True)
        ),
    ]
    if Y.shape[1] == 2 and maybe():
        for row, bad in zip(rows[1:], failed, strict=True):
            row[-1] = word if bad else str(datetime.timedelta(seconds=row[-1]))
    elif not has_status and maybe(0.6):
        values[failed, d:] = np.nan
        measures = rng.permutation([np.nanmean, np.nanstd, np.nanmin, np.nanmax])[: rng.integers(2, 5)]
        rows += [[]] * maybe() + [measure(values, axis=0).round(4).tolist() for measure in measures]
    if has_status:
        name, good, bad = one_of(STATUS)
        rows = beside(rows, column(name, [bad if each else good for each in failed]), 0)
    if maybe(0.6):
        steps = rng.choice([1, 1, 1, 2], n) * one_of([1, 5, 10])
        name = one_of(["Design Point", "No.", "Variante", "Run No. [-]", "sample_id"])
        rows = beside(column(name, (steps.cumsum() + one_of([0, 100])).tolist()), rows, 0)
        for row in rows[n + 1 :] if maybe() else ():
            row[0] = one_of(["mean", "SD", "Max:"]) if any(row) else None
    hidden = []
    if in_workbook and maybe():
        hidden, rows = [max(map(len, rows))], beside(rows, column("helper", U.sum(1).tolist()), 0)
    if maybe():
        constants = [["Constants"]] * maybe() + CONSTANTS[: rng.integers(1, 4)]
        rows = (
            beside(constants, rows) if maybe() and not hidden else beside(rows, constants, rng.integers(1, 3))
        )
    rows = [["Study of 3 March"], []] * maybe() + rows
    if in_workbook:
        sheets = [OTHER_SHEETS["Sheet A"]] * maybe() + [rows]
        data = workbook(*sheets, hidden_rows=[5] * maybe(), hidden_columns=hidden)
    else:
        data = as_text(rows, *one_of([(",", "."), (";", ","), ("\t", ".")])).encode(
            one_of(["utf-8", "utf-16"])
        )
    return data, names, X, np.where(failed[:, None], np.nan, Y)


@pytest.mark.parametrize(
    "seed", [*range(60), *(pytest.param(k, marks=pytest.mark.slow) for k in range(60, 400))]
)
def test_any_combination_of_the_forms_reads_back_as_the_same_runs(seed):
    data, names, X, Y = random_table(np.random.default_rng(seed))
    records = read(data)
    assert records.named("input") + records.named("output") == names
    assert_array_equal(records.X, X)
    assert_allclose(records.Y, Y, rtol=1e-12)
    assert_array_equal(records.status == "failed", np.isnan(Y[:, 0]))
