"""With no option given, a table is read as its author meant, or else the reader asks."""

import datetime
import io
import itertools
import re
import shlex
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from reference import sample
from tables import BRACKETS, as_text, beside, column, read, replied, workbook

import guiapp
from guiapp import InputError, Study
from guiapp.study import store, tables, writing
from guiapp.study.guessing import guess
from guiapp.study.reading import limits

X = sample(20, [[10, 50], [20, 60]], 0).round(3)
WIDTH, HEIGHT = X.T
MASS, STRESS = (0.00785 * WIDTH * HEIGHT).round(4), (6e6 / (WIDTH * HEIGHT**2)).round(3)


def table(**columns):
    return [list(columns), *map(list, zip(*(np.array(x).tolist() for x in columns.values()), strict=True))]


def roles(records):
    return " ".join(records.named("input")), " ".join(records.named("output"))


BEAMS = table(width=WIDTH, height=HEIGHT, mass=MASS, stress=STRESS)
GRID = np.array(list(itertools.product([1, 2, 4], [100, 500, 900])))
NOISE = np.random.default_rng(0).normal(size=(3, 100))
CLEAR = {
    "two outputs": (BEAMS, "width height", "mass stress"),
    "of six runs": (BEAMS[:7], "width height", "mass stress"),
    "y first": (table(y=STRESS, a=WIDTH, b=HEIGHT), "a b", "y"),
    "a rough one on a grid": (
        table(a=GRID[:, 0], b=GRID[:, 1], u=NOISE[0, :9], v=NOISE[1, :9]),
        "a b",
        "u v",
    ),
    "a noisy one with replicates": (
        table(a=WIDTH.repeat(5), b=HEIGHT.repeat(5), u=WIDTH.repeat(5) + 9 * NOISE[0], v=NOISE[1]),
        "a b",
        "u v",
    ),
    "rough ones of one stem": (
        table(a=WIDTH, b=HEIGHT, t_1=NOISE[0, :20], t_2=NOISE[1, :20]),
        "a b",
        "t_1 t_2",
    ),
    "under a title": (
        [["Inputs", None, "Results"], *table(a=WIDTH, b=HEIGHT, u=NOISE[0, :20], v=MASS)],
        "a b",
        "u v",
    ),
    "a constant run time": (table(a=WIDTH, b=HEIGHT, m=MASS, solve_elapsed_s=[4.25] * 20), "a b", "m"),
    "a varying run time": (table(a=WIDTH, b=HEIGHT, m=MASS, cpu_time=9 + NOISE[0, :20]), "a b", "m"),
    "a run time that is the output": (table(a=WIDTH, b=HEIGHT, runtime=MASS), "a b", "runtime"),
    "a wall that is no clock": (table(a=WIDTH, b=HEIGHT, m=MASS, wall_stress=STRESS), "a b", "m wall_stress"),
    "an output that is constant": (table(a=WIDTH, b=HEIGHT, leak=[0] * 20), "a b", "leak"),
    "a category at the end": (table(a=WIDTH, m=WIDTH**2, alloy=["Ti", "alu"] * 10), "a alloy", "m"),
    "every kind of input": (BRACKETS, "material thickness ribs damping", "mass stress"),
}


@pytest.mark.parametrize("form", CLEAR)
def test_what_is_clear_is_read(form):
    rows, *expected = CLEAR[form]
    assert list(roles(read(rows))) == expected


SHARE = sample(20, [[0.35, 0.65]], 1)[:, 0]
DOUBTFUL = {
    "the output first": (
        table(stress=STRESS, a=WIDTH, b=HEIGHT),
        "the results are 'stress'",
        "a b",
        "stress",
    ),
    "a sweep with its output first": (
        table(drag=np.exp(np.arange(12) / 4), a=np.arange(12) / 4),
        "the results are 'drag'",
        "a",
        "drag",
    ),
    "the output between": (table(a=WIDTH, m=MASS, b=HEIGHT), "the results are 'm'", "a b", "m"),
    "two outputs first": (
        table(m=MASS, s=STRESS, a=WIDTH, b=HEIGHT),
        "the results are 'm', 's'",
        "a b",
        "m s",
    ),
    "an input tied by a rule": (
        table(c=WIDTH, w=WIDTH * SHARE, f=np.sin(9 * SHARE + WIDTH / 9)),
        "the results are 'f'",
        "c w",
        "f",
    ),
    "a rough output among others": (
        table(a=NOISE[0], b=NOISE[1], m=NOISE[0] * NOISE[1], u=NOISE[2], s=NOISE[0] ** 2),
        "it is a result",
        "a b",
        "m u s",
    ),
    "case numbers in tens": (table(kz=range(10, 210, 10), a=WIDTH, m=MASS), "it does not matter", "a", "m"),
    "a category of few runs": (table(k=list("AABCB"), a=WIDTH[:5], m=MASS[:5]), "it is an input", "k a", "m"),
}


@pytest.mark.parametrize("form", DOUBTFUL)
@pytest.mark.sweep
def test_a_doubt_is_a_question_or_a_refusal_whose_option_settles_it_alike(form, kriglab, tmp_path):
    rows, label, *expected = DOUBTFUL[form]
    store.create(tmp_path / "s.study", store.serialised(read(rows, ask=True)))
    with pytest.raises(InputError, match="question"):
        Study(tmp_path / "s.study").model(read(rows, ask=True).named("output")[0])
    answered = replied(Study(tmp_path / "s.study").store.records, label)
    assert (list(roles(answered)), answered.source.questions) == (expected, ())
    (tmp_path / "t.csv").write_text(as_text(rows))
    option = re.search(f"If {label}, add (.*?) to the command", kriglab("fit", "t.csv", status=2).err)[1]
    inputs, outputs = (", ".join(names.split()) for names in expected)
    assert f"Inputs: {inputs}. Output: {outputs}." in kriglab("suggest", "t.csv", *shlex.split(option)).err


def test_naming_one_output_or_an_aim_makes_no_other_an_input():
    assert roles(read(BEAMS, outputs=["mass"])) == ("width height", "mass")
    assert roles(read(BEAMS, outputs=["stress"])) == ("width height", "stress")
    assert roles(read(BEAMS, aims=["mass"])) == ("width height", "mass stress")
    assert roles(read(BEAMS, inputs=["mass"])) == ("width height mass", "stress")
    assert roles(read(table(s=STRESS, a=WIDTH, b=HEIGHT), aims=["s"])) == ("a b", "s")


@pytest.mark.parametrize(
    "levels",
    [["304L", "316L"], ["12V", "24V"], ["304", "304", "316", "316L"], ["-O2", "+x"], ["none", "max"]],
)
def test_a_few_repeated_values_are_levels_also_in_our_own_csv(levels):
    cells = levels * (20 // len(levels))
    records, file = read(table(grade=cells, a=WIDTH, y=MASS)), io.StringIO()
    writing.write_csv(file, *writing.export(records))
    assert records.X[:, 0].tolist() == read(file.getvalue()).X[:, 0].tolist() == cells


def test_decades_get_a_log_scale_and_many_values_with_a_unit_are_numbers():
    records = read(table(c=10 ** (WIDTH / 10 - 6), b=[f"{x}mm" for x in HEIGHT], y=MASS))
    assert ([each.log for each in records.inputs], records.units) == ([True, False], {"b": "mm"})


@pytest.mark.parametrize("cells", [HEIGHT.tolist(), ["alu", "Ti"] * 10])
def test_an_input_that_is_empty_in_some_runs_is_refused(cells):
    rows = table(a=WIDTH, b=cells, y=MASS)
    rows[4][1] = rows[9][1] = None
    with pytest.raises(InputError, match=r"row 5, column 'b': an empty cell .* input needs one in every run"):
        read(rows)


@pytest.mark.parametrize("gap", [1, 2])
@pytest.mark.parametrize("design", ["lhd", "random"])
def test_an_input_that_is_empty_in_a_failed_run_is_no_result(design, gap):
    a, b, c = guiapp.design(30, [(0, 1)] * 3, design, seed=0).T
    y = np.sin(3 * a) + b**2 + c if design == "random" else np.sin(20 * a * b + 15 * c)
    rows = table(a=a, b=b, c=c, stress=y)
    rows[4][gap] = rows[4][3] = None
    with pytest.raises(InputError, match=f"row 5, column '{'abc'[gap]}': an empty cell"):
        read(rows)


def test_a_remark_of_failure_beside_a_result_is_a_question():
    rows = beside(BEAMS, column("notes", ["baseline", "solver diverged twice, I think"]), 0)
    with pytest.raises(InputError, match=r"remark in row 3 .* --keep 3"):
        read(rows)
    assert replied(read(rows, ask=True), "the run failed").numbers("failed") == [2]
    assert read(rows, kept=[3]).numbers("done") == list(range(1, 21))


def test_status_codes_that_do_not_show_their_meaning_are_refused():
    with pytest.raises(InputError, match="do not show which runs worked"):
        read(beside(BEAMS, column("status", [0, 1] * 10), 0))


def test_a_title_and_units_are_kept_and_a_later_table_must_agree():
    records = read(workbook([["Beams of 3 March"], [], BEAMS[0], ["mm", "[mm]", "kg/m", "MPa"], *BEAMS[1:]]))
    assert records.source.title == "Beams of 3 March"
    assert records.units == {"width": "mm", "height": "mm", "mass": "kg/m", "stress": "MPa"}
    later = tables.read_for(
        records, (as_text([BEAMS[0], ["m", "mm", "kg/m", "MPa"], BEAMS[1]]).encode(), "t")
    )
    with pytest.raises(InputError, match="'width' in m, and the study has it in mm"):
        tables.runs_of(records, later)


def optuna(**columns):
    moments = [f"2024-01-02 10:{i:02}:00" for i in range(20)]
    own = {"datetime_start": moments, "duration": [f"0 days 00:00:{x:06.3f}" for x in HEIGHT - 9]}
    return table(number=range(20), values_0=MASS, values_1=NOISE[0, :20], **own, **columns)


def test_optunas_trials():
    state = ["COMPLETE"] * 17 + ["PRUNED", "FAIL", "RUNNING"]
    records = read(optuna(params_a=WIDTH, params_opt=["sgd", "adam"] * 10, user_attrs_n=STRESS, state=state))
    assert roles(records) == ("params_a params_opt", "values_0 values_1")
    assert (records.numbers("failed"), records.status[0]) == ([18, 19], "done")
    with pytest.raises(InputError, match="'params_b': an empty cell"):
        read(optuna(params_a=WIDTH, params_b=[None, 0.5] * 10))


@pytest.mark.parametrize("steps", [[100], [0, 50, 100]])
def test_netlogos_table_gives_each_runs_last_step(steps):
    top = [
        ["BehaviorSpace results (NetLogo 6.4.0)"],
        ["m.nlogo"],
        ["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"],
    ]
    body = [
        [k, a, step, step * b] for step in steps for k, (a, b) in reversed(list(enumerate(X.tolist(), 1)))
    ]
    records = read([*top, [-9, 9, -9, 9], ["[run number]", "birth", "[step]", "count sheep"], *body])
    assert roles(records) == ("birth", "count sheep")
    assert_allclose(records.Y[::-1, 0], 100 * HEIGHT)
    with pytest.raises(InputError, match="BehaviorSpace's table output"):
        read([*top, [-9, 9, -9, 9], ["[run number]", 1, 2, 3], ["birth", 4, 5, 6]])


@pytest.mark.parametrize(
    "names",
    [
        ["T (K) @ t=1.5", "T (K) @ t=2.5"],
        ["solid.mises (N/m^2) @ 1: t=10 s, lc=3", "u (m) @ 1: t=10 s, lc=3"],
    ],
)
def test_comsols_export(names):
    lines = ["% Model:   duct.mph", "% Description:   Mean wall stress", "% Length unit:   m"]
    lines += [f"% {'x':<24}{'y':<25}{' '.join(names)}"]
    lines += ["".join(f"{x:<25}" for x in row) for row in np.c_[X, NOISE[:2, :20].T]]
    comma_separated = [["% Length unit", "m"], ["% x", "y", *names], *np.c_[X, NOISE[:2, :20].T].tolist()]
    for records in map(read, ("\n".join(lines), comma_separated)):
        assert (records.named("input"), records.named("output")) == (["x", "y"], names)


@pytest.mark.parametrize("quoted", [False, True])
def test_lines_that_a_spreadsheet_wrapped_in_quotes(quoted):
    lines = [",".join(f'"{c}"' if quoted else str(c) for c in row) for row in BEAMS]
    assert roles(read([[line] for line in lines])) == ("width height", "mass stress")


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Größe,Höhe,Maß", "cp1252"),
        ("T_in °C,T_out °C,gap µm", "cp1252"),
        ("siła,długość,T °C", "cp1250"),
        ("x1,x2,Выход", "cp1251"),
        ("温度,压力,流量", "gb18030"),
        ("온도,압력,유량", "cp949"),
    ],
)
def test_a_few_names_tell_the_code_page_however_many_numbers_follow(header, encoding):
    rows = [header.split(","), *np.c_[X, MASS].tolist() * 50]
    assert read(as_text(rows).encode(encoding)).names == rows[0]


def saved(rows, change):
    book, file = openpyxl.Workbook(), io.BytesIO()
    change(book)
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def patched(data, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(old, new, source.read(name)))
    return file.getvalue()


def test_merged_cells_hold_for_all_their_rows():
    rows = table(alloy=["Ti", None, "alu", None], a=[1.5, None, None, 4.5], b=HEIGHT[:4], y=MASS[:4])
    cells = "".join(f'<mergeCell ref="{span}"/>' for span in ("A2:A3", "A4:A5", "B2:B4"))
    merged = f"</sheetData><mergeCells>{cells}</mergeCells>".encode()
    records = read(patched(workbook(rows), rb"(?<=</row>)</sheetData>", merged))
    assert records.X[:, :2].tolist() == [["Ti", 1.5], ["Ti", 1.5], ["alu", 1.5], ["alu", 4.5]]


def test_a_scripts_zeros_are_no_results_but_a_spreadsheets_are():
    zeros = patched(workbook(table(a=WIDTH, b=HEIGHT, y=["=A2*0"] * 20)), rb"<v ?/>|<v></v>", b"<v>0</v>")
    with pytest.raises(InputError, match="formula that nothing has computed"):
        read(zeros)
    assert read(patched(zeros, b' fullCalcOnLoad="1"', b"")).Y.tolist() == [[0]] * 20


def test_the_1904_epoch_escaped_line_breaks_and_strict_workbooks():
    hours = [datetime.time(2), datetime.datetime(1904, 1, 2, 3), datetime.time(4, 30)]
    rows = [["inlet_x000D_\nspeed", "duration"], *zip([1.5, 2.5, 4.5], hours, strict=True)]
    records = read(data := saved(rows, lambda book: setattr(book, "epoch", CALENDAR_MAC_1904)))
    assert (records.names[0], records.Y[:, 0].tolist()) == ("inlet speed", [7200, 97200, 16200])
    with pytest.raises(InputError, match="Strict Open XML"):
        read(
            patched(
                data,
                rb"schemas.openxmlformats.org/officeDocument/2006/",
                b"purl.oclc.org/ooxml/officeDocument/",
            )
        )


def test_too_many_distinct_runs_are_refused_before_all_replicates_are_read(monkeypatch):
    monkeypatch.setattr(guess, "PREVIEW", 1000)
    lines = [f"{k * 7919 % 10_200}.5,{r}.25" for k in range(10_200) for r in range(2)]
    with pytest.raises(limits.TooLarge, match="10,000 distinct runs"):
        read("\n".join(["a,y", *lines, '1,"never reached', "2,3"]))


def test_our_own_csv_reads_back_a_level_that_looks_like_a_comment():
    rows, file = table(grit=["#80", "P120"] * 10, a=WIDTH, y=MASS), io.StringIO()
    writing.write_csv(file, rows[0], rows[1:])
    assert read(file.getvalue()).X[:, 0].tolist() == ["#80", "P120"] * 10


def test_a_terminals_colours_are_no_part_of_a_level():
    records = read(table(alloy=["Ti", "\x1b[31malu\x1b[0m", "alu", "Ti"] * 5, a=WIDTH, y=MASS))
    assert records.inputs[0].levels == ("Ti", "alu")


def test_a_column_that_a_reply_makes_an_input_gets_its_kind():
    rows = table(stress=STRESS, a=WIDTH, c=10 ** (HEIGHT / 10 - 6))
    answered = replied(read(rows, ask=True), "the results are 'stress'")
    assert answered.space == read(rows, outputs=["stress"]).space
    assert answered.inputs[1].log
