"""Curves in tables, study files, goals and the driver."""

import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import cube, sample

from guiapp import Average, Chance, InputError, Match, Optimize, Study, load
from guiapp.study import results, tables
from guiapp.study.guessing.guess import read_records
from guiapp.study.reading.choices import Choices
from guiapp.study.running.printed.series import series

DOCS = Path(__file__).parents[2] / "docs"
T, X = np.arange(13) / 4, sample(14, cube(2), 0).round(4)
ALONG = Choices(curves={"v": "t"})


def decay(X, t=T):
    return (1 + X[:, :1]) * np.exp(-(0.5 + X[:, 1:2]) * t)


def csv(header, rows, name="runs.csv"):
    lines = (",".join("" if cell != cell else str(cell) for cell in row) for row in rows)
    return "\n".join([header, *lines]).encode(), name


def wide(Y=None, stem="v_"):
    return csv(",".join(["a", "b", *(f"{stem}{t}" for t in T)]), np.c_[X, decay(X) if Y is None else Y])


def rows_of(steps=lambda i: T):
    return [
        [*x, t, y]
        for i, x in enumerate(X)
        for t, y in zip(steps(i), decay(x[None], steps(i))[0], strict=True)
    ]


def own_files(order=range(14)):
    return [csv("t,v", np.c_[T, decay(X)[i]], f"out{i + 1}.csv") for i in order]


def filled(**options):
    study = Study.create({"a": (0, 1), "b": (0, 1)}, curves={"v": ("t", T)}, **options)
    study.record(X, decay(X))
    return study


FORMS = {
    "wide": lambda: ([wide()], Choices()),
    "wide, with the axis named": lambda: ([wide(stem="v@")], ALONG),
    "wide, with the inputs last": lambda: (
        [csv(",".join([*(f"v_{t}" for t in T), "a", "b"]), np.c_[decay(X), X])],
        Choices(),
    ),
    "wide, from R": lambda: ([wide(stem="v.")], Choices()),
    "wide, with bare numbers": lambda: ([wide(stem="")], ALONG),
    "wide, with decimal commas": lambda: (
        [(wide()[0].replace(b",", b";").replace(b".", b","), "runs.csv")],
        Choices(),
    ),
    "long, with inputs only in a run's first row": lambda: (
        [csv("a,b,t,v", [row if not row[2] else ["", "", *row[2:]] for row in rows_of()])],
        ALONG,
    ),
    "long, with a state that seldom changes": lambda: (
        [csv("a,b,t,v,on", [[*row, int(row[3] > 0.5)] for row in rows_of()])],
        ALONG,
    ),
    "long": lambda: ([csv("a,b,t,v", rows_of())], ALONG),
    "long, by time": lambda: ([csv("a,b,t,v", sorted(rows_of(), key=lambda row: row[2]))], ALONG),
    "long, with a counter": lambda: (
        [csv("row,a,b,t,v", [[k, *r] for k, r in enumerate(rows_of())])],
        Choices(curves={"": "t"}),
    ),
    "a file for each run": lambda: ([*own_files(range(13, -1, -1)), csv("a,b", X)], Choices()),
    "files that a column names": lambda: (
        [
            csv("file,a,b", [[f"out{14 - i}.csv", *x] for i, x in enumerate(X)]),
            *((data, f"out{14 - i}.csv") for i, (data, _) in enumerate(own_files())),
        ],
        Choices(),
    ),
    "inputs beside a wide table": lambda: (
        [csv("a,b", X, "in.csv"), csv(",".join(f"v_{t}" for t in T), decay(X), "out.csv")],
        Choices(),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_table_gives_the_same_runs(form):
    records = read_records(*FORMS[form]())
    assert (records.named("input"), records.named("output")) == (["a", "b"], ["v"])
    assert_array_equal(records.points, X)
    assert_array_equal(records.positions("v"), T)
    assert_array_equal(records.table_of("v"), decay(X))


def test_a_long_table_may_repeat_a_run_and_hold_a_number_too():
    records = read_records(
        [csv("a,b,t,v,mass", [[*row, 3 * row[0] + row[1]] for row in rows_of() + rows_of()[:13]])], ALONG
    )
    assert (len(records.runs), records.named("output")) == (15, ["v", "mass"])


def test_steps_that_differ_are_kept_and_resampled_within_what_all_runs_reach():
    records = read_records([csv("a,b,t,v", rows_of(lambda i: np.arange(0, 3, 0.05 + i / 400)))], ALONG)
    at, Y = records.positions("v"), records.table_of("v")
    assert set(records.status) == {"done"}
    assert at[-1] == min(run.cells[2].positions[-1] for run in records.runs.values())
    assert_allclose(Y, decay(X, at), atol=1e-3)


def test_curves_that_each_end_elsewhere_all_count_and_keep_their_own_figures():
    def flight(X):
        t = np.linspace(0, 2 * X[0, 0], 41)
        return t, t * (2 * X[0, 0] - t)

    (study := Study.create({"speed": (1, 3)}, curves={"h": "t"})).run(flight, 10)
    assert set(study.status) == {"done"}
    assert_allclose(study.store.records.numbers_of("max(h)"), study.X[:, 0] ** 2)
    assert f"as far as run {study.X.argmin() + 1} goes" in " ".join(study.model().warnings)


def test_a_failure_code_shows_among_curves_that_all_start_at_zero():
    Y = decay(X)[:, :1] - decay(X)
    Y[3, 5] = -999
    assert read_records([wide(Y)]).numbers("failed") == [4]
    assert not read_records([wide(np.maximum(5 * decay(X) - 3, -1))]).numbers("failed")


V, W = decay(X)[0], 2 - T


@pytest.mark.parametrize(
    "given",
    [
        np.r_[V, W],
        np.c_[V, W],
        (V[None], W),
        {"w": W, "v": V},
        pd.DataFrame({"w": W, "t": T, "v": V}),
        ((T, V), np.c_[T, W]),
    ],
    ids=["a row", "columns", "a tuple", "a dict", "a frame", "with positions"],
)
def test_two_curves_are_told_apart_however_python_gives_them(given):
    study = Study.create({"a": (0, 1)}, curves=dict.fromkeys("vw", ("t", T)))
    study.run(lambda X: given, 1)
    study.record([[0.1], [0.2]], [given, given])
    assert_array_equal(study.Y, [np.r_[V, W]] * 3)


def test_values_without_their_positions_are_refused():
    with pytest.raises(InputError, match=r"v as \(positions, values\)"):
        Study.create({"a": (0, 1)}, curves={"v": "t"}).record([[0.5]], [np.arange(20.0)])


def test_numbered_columns_that_are_no_curve_stay_apart():
    U = sample(30, cube(6), 0)
    unrelated = np.c_[U[:, :2], np.sin(np.outer(U[:, 0] + 3 * U[:, 1], [1, 7, 3, 11, 5]))]
    for header, table in (("p1,p2,p3,p4,p5,p6,y", np.c_[U, U.sum(1)]), ("a,b,y1,y2,y3,y4,y5", unrelated)):
        assert not read_records([csv(header, table)], ask=True).curves
    assert read_records([wide()], Choices(outputs=[f"v_{t}" for t in T])).named("output")[1] == "v_0.25"


@pytest.mark.parametrize(
    ("columns", "value", "reason"),
    [
        (4, np.nan, "v has no value at position = 1."),
        (slice(9, None), np.nan, "v stops at position = 2, and not at 3."),
        (0, np.nan, "v starts at position = 0.25, and not at 0."),
        (6, -999, "v holds -999, which is taken for a failure code."),
    ],
)
def test_a_faulty_curve_is_a_failed_run_that_keeps_its_values(columns, value, reason):
    Y = decay(X)
    Y[2, columns] = value
    records = read_records([wide(Y)])
    assert (records.numbers("failed"), records.errors[3]) == ([3], reason)
    assert records.runs[3].cells[2].values == tuple(Y[2][~np.isnan(Y[2])])
    assert len(records.positions("v")) == 13
    counted = records.excluding(3, False)
    assert set(counted.status) == {"done"}
    assert not np.isnan(counted.table_of("v")).any()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (lambda: [csv("a,b,t,v", rows_of(lambda i: T[::-1]))], "'t' of the run from row 2 does not rise"),
        (lambda: [csv("a,b,t,v", rows_of(lambda i: np.r_[T, 3]))], "3 follows 3"),
        (lambda: [csv("a,b,t,v", [[0, 1, t, t] for t in range(10_001)])], "takes up to 10,000"),
        (
            lambda: [csv("a,b,t,v", [[row[0] + (k == 5), *row[1:]] for k, row in enumerate(rows_of())])],
            "'a' changes within one run, in row 7",
        ),
        (lambda: [csv("a,b,time,v", rows_of())], "has no curve 'v'"),
        (lambda: [csv("a,b,t,v", sample(20, cube(4), 0))], "seldom rises|does not rise|changes within"),
        (lambda: [csv("a,b", X), *own_files(range(13))], "14 runs, and there are 13 other files"),
    ],
)
def test_a_table_that_holds_no_sound_curves_is_refused(files, message):
    with pytest.raises(InputError, match=message):
        read_records(files(), ALONG)


def test_the_file_keeps_every_curve_and_an_export_adds_nothing_when_entered(kriglab):
    (study := filled()).record([[0.5, 0.5]], [np.where(T == 1, np.nan, T)])
    study.suggest(2)
    study.save("s.study")
    records = Study("s.study").store.records
    assert records.runs == study.store.records.runs
    assert_array_equal(study.Y, np.r_[decay(X), np.full((3, 13), np.nan)])
    exported = tables.read_for(records, (kriglab("export", "s.study").out.encode(), "again.csv"))
    assert results.with_table(records, exported)[1].startswith("Results: 17 on record already.")


def test_results_go_to_their_pending_runs_and_another_curve_is_disputed():
    study = Study.create({"a": (0, 1), "b": (0, 1)}, curves={"v": ("t", T)})
    records = study.store.records.planning(X)
    records, report = results.with_table(records, tables.read_for(records, csv("a,b,t,v", rows_of())))
    assert report.startswith("Results: 14 matched")
    other = tables.read_for(records, wide(np.where(np.arange(14)[:, None] == 4, decay(X)[:, ::-1], decay(X))))
    assert list(results.disputed(records, other)) == [5]
    assert_array_equal(
        results.with_table(records, other, correcting=True)[0].table_of("v")[4], decay(X)[4, ::-1]
    )


def test_figures_are_read_off_each_run():
    records, rate = filled().store.records, 0.5 + X[:, 1]
    assert_array_equal(records.numbers_of("MAX( v )"), 1 + X[:, 0])
    assert_array_equal(records.numbers_of("min(v)"), decay(X)[:, -1])
    assert_allclose(records.numbers_of("v@1.1"), decay(X, 1.1)[:, 0], rtol=1e-3)
    assert_allclose(records.numbers_of("area(v)"), (1 + X[:, 0]) * -np.expm1(-3 * rate) / rate, rtol=0.015)


@pytest.mark.slow
def test_every_goal_takes_a_figure():
    study = filled()
    assert study.answer(Chance("max(v) > 1.75 or v@3 > 9")).probability == pytest.approx(0.25, abs=0.01)
    assert study.answer(Average("v @ 0")).estimate == pytest.approx(1.5, abs=1e-3)
    assert study.answer(Match({"max(v)": (1.3, 0.01)})).samples["a"].mean() == pytest.approx(0.3, abs=0.005)
    study.set_goal(Optimize(maximize="v@1", limits="max(v) <= 1.5"))
    study.run(decay, 20)
    assert study.answer().best["v@1"] == pytest.approx(1.5 * np.exp(-0.5), rel=2e-3)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        (Optimize(minimize="v"), r"a figure of it: max\(v\)"),
        (Chance("v > 1"), "a figure of it"),
        (Average("v@3.5"), "v@3.5 lies beyond the curve, whose t runs from 0 to 3"),
        (Match({"v": (1, 0.1)}), "columns t, v and v sd"),
        (Match({"t": [1, 4], "v": [1, 1], "v sd": [1, 1]}), "t = 4, which lies beyond"),
    ],
)
def test_a_goal_that_does_not_suit_a_curve_is_refused(goal, message):
    with pytest.raises(InputError, match=message):
        filled().set_goal(goal)


def test_a_function_may_give_numbers_beside_a_curve_or_positions_of_its_own():
    study = Study.create({"a": (0, 1), "b": (0, 1)}, ["v", "sum"], curves={"v": ("t", T)})
    study.run(lambda X: np.c_[decay(X), X.sum(1)] if X[0, 0] < 0.8 else decay(X), 8)
    assert "Give one row or a tuple with: v at 13 positions, sum." in "".join(study.errors)
    assert study.predict([[0.3, 0.4]], "sum").mean == pytest.approx(0.7, abs=0.02)

    def stepped(X):
        return (t := np.linspace(0, 3 if X[0, 0] < 0.9 else 1, 30 + int(20 * X[0, 1]))), decay(X, t)[0]

    (study := Study.create({"a": (0, 1), "b": (0, 1)}, curves={"v": "t"})).run(stepped, 12)
    assert_array_equal(np.array(study.status) == "failed", study.X[:, 0] >= 0.9)
    assert_allclose(
        study.predict([[0.4, 0.5]]).mean, decay(np.array([[0.4, 0.5]]), study.model().at), atol=0.01
    )


PRINTED = {
    "a header": "ready\nt  i  v\n0 9 1\n1 9 2\n2 9 4\ndone in 3 s\n",
    "commas and units": "t [s],v [V]\n0,1\n1,2\n2,4\n",
    "semicolons": "t [s];v [V]\n0,0;1\n1,0;2\n2,0;4,0\n",
    "pages": "Index t v\n---\n0 0 1\n1 1 2\n\f\nTitle 7\nIndex t v\n---\n2 2 4\n",
    "bare rows": "3 7\nsolving\n1 2 3\n0 1\n1 2\n2 4\n",
    "JSON": '{"t": [0, 1,\n 2], "v": [1, 2e0, 4.0]}\n',
    "a second table": "t v\n0 1\n1 2\n2 4\nt w\n0 5\n1 6\n2 7\n",
    "a last step twice": "t v\n0 1\n1 2\n2 4\n2 4\n",
    "an earlier pass": "t v\n0 7\n1 7\n2 7\nrefining\nt v\n0 1\n1 2\n2 4\n",
}


@pytest.mark.parametrize("form", PRINTED)
def test_a_printed_curve_is_found(form):
    assert_array_equal(series(PRINTED[form], "v", {"v": "t"}), [[0, 1, 2], [1, 2, 4]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v = 3\n", "no curve v"),
        ("t v\n0 1\n2 1\n1 1\n", "1 follows 2"),
        ("t v v\n0 1 2\n1 1 3\n", "complex"),
    ],
)
def test_what_is_no_printed_curve_is_named(text, message):
    with pytest.raises(InputError, match=message):
        series(text, "v", {"v": "t"})


def test_the_commands_run_fit_predict_and_report_a_curve_beside_a_number(kriglab):
    Path("sim.py").write_text(
        "import sys\na = float(sys.argv[1])\nprint('t v')\n"
        "for k in range(11): print(k / 10, a * k / 10)\nprint('mass =', 2 * a)\n"
    )
    Path("at.csv").write_text("a\n0.5\n")
    command = [
        "run",
        "s.study",
        "--command",
        f"{shlex.quote(sys.executable)} sim.py {{a}}",
        "--bounds",
        "a=0:1",
    ]
    kriglab(*command, "--curve", "v:t", "--output", "mass", "--runs", 5)
    kriglab(*command, "--curve", "v:t", "--runs", 6)
    assert set(json.loads(kriglab("fit", "s.study", "--json", "--save", "m.model").out)["outputs"]) == {
        "mass",
        "v",
    }
    for source in ("s.study", "m.model"):
        found = dict(
            zip(
                *(line.split(",") for line in kriglab("predict", source, "at.csv").out.splitlines()),
                strict=True,
            )
        )
        assert [float(found[name]) for name in ("mass mean", "v mean_0.4")] == pytest.approx(
            [1, 0.2], abs=1e-3
        )
    both = load("m.model")
    assert_allclose(both.predict([[0.5]]).mean, [[1, *np.arange(11) / 20]], atol=1e-3)
    assert (both.sample([[0.5], [0.6]], 3).shape, both.validate().mean.shape) == ((3, 2, 12), (6, 12))
    kriglab("report", "s.study", "r.html", "--maximize", "area(v)", "--limit", "mass<=1")
    page = Path("r.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("Worst: run", "Which inputs matter when", '"name":"@'))


def test_only_a_table_whose_axis_is_named_may_have_more_rows_than_runs(tmp_path):
    (path := tmp_path / "long.csv").write_text(
        "a,t,v\n" + "".join(f"{a},{t},{a + t}\n" for a in range(51) for t in range(10_000))
    )
    with pytest.raises(InputError, match=r"500,000 rows.*name their axis"):
        Study.from_table(path)
    assert Study.from_table(path, curves={"v": "t"}).Y.shape == (51, 10_000)
    path.write_text("t,v\n" + "1,2\n" * 2_000_001)
    with pytest.raises(InputError, match="2,000,000 rows"):
        Study.from_table(path, curves={"v": "t"})


def test_a_plan_or_a_table_of_curves_starts_a_driver_and_takes_a_goal(kriglab):
    Path("sim.py").write_text("import sys\nfor t in range(13): print(t / 4, float(sys.argv[1]) + t)\n")
    Path("plan.csv").write_bytes(csv("a,b", X[:4])[0])
    Path("wide.csv").write_bytes(wide()[0])
    for table, runs in (("plan", 4), ("wide", 15)):
        words = [
            "--command",
            f"{shlex.quote(sys.executable)} sim.py {{a}} {{b}}",
            "--curve",
            "v:t",
            "--runs",
            runs,
        ]
        kriglab("run", f"{table}.study", "--start", f"{table}.csv", *words)
        assert Study(f"{table}.study").Y.shape == (runs, 13)
        assert set(Study(f"{table}.study").status) == {"done"}
    assert "The chance that max(v) > 1.5" in kriglab("answer", "wide.csv", "--chance", "max(v) > 1.5").out


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_documented_filter_is_emulated_and_matched_as_a_curve(kriglab):
    for name in ("response.cir", "measured.csv"):
        shutil.copy(DOCS / name, name)
    script = re.search(r"```sh\n(.*?)```", (DOCS / "curves.md").read_text(encoding="utf-8"), re.S)[1]
    said = [kriglab(*shlex.split(line)[1:]).out for line in script.replace("\\\n", "").splitlines()]
    study, truth = Study("response.study"), {"R": 82, "L": 3.3e-3, "C": 3.3e-7}
    s, answer = 2j * np.pi * study.model().at, study.answer()
    exact = -20 * np.log10(np.abs(1 + (truth["R"] + s * truth["L"]) * (1e-3 + s * truth["C"])))
    assert re.search("gain is (very )?good", said[1])
    assert (
        np.sqrt(np.mean((study.predict([list(truth.values())]).mean - exact) ** 2)) < 0.05
    )  # a measurement's sd
    assert (answer.plausible, answer.discrepancy) == (True, {})
    for name, x in truth.items():
        assert abs(answer.samples[name].mean() - x) < 3 * answer.samples[name].std() < 0.3 * x
