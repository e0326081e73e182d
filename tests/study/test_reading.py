"""Files as people save them give the clean file's numbers, or a message that names the cause."""

import io
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tables import read, workbook

from guiapp import InputError
from guiapp.core.space.labels import key
from guiapp.study.guessing import guess
from guiapp.study.guessing.guess import records_from
from guiapp.study.reading import limits
from guiapp.study.reading.table import read_table

NUMBERS = np.array(
    [
        [0.25, -1500.5, 3.125],
        [1.5, 2250, -0.004],
        [0.75, 12000.25, 7],
        [2, 980, 0.5],
        [1.125, -3, 1.75],
        [0, 41, 2],
    ]
)
BODY = "".join(",".join(f"{x:.10g}" for x in row) + "\n" for row in NUMBERS)
CLEAN = "speed,load,lift\n" + BODY
LINES = CLEAN.splitlines()


def formatted(form, separator):
    return (
        separator.join(LINES[0].split(","))
        + "\n"
        + "\n".join(separator.join(map(form, row)) for row in NUMBERS)
    )


def each_line(change, header):
    return "\n".join([header, *(change(k, line) for k, line in enumerate(LINES[1:]))])


SWAP = str.maketrans(",.", ".,")
TABLE = [LINES[0].split(","), *NUMBERS.tolist()]
SAME = {
    **{
        code: (CLEAN.replace("\n", "\r\n").encode(code), None)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")
    },
    **{
        f"separator {mark!r}": (CLEAN.replace(",", mark), None)
        for mark in (";", "\t", " ", "    ", "|", ", ", " ;\t")
    },
    "old Mac lines": (CLEAN.replace("\n", "\r"), None),
    "decimal commas": (CLEAN.replace(",", ";").replace(".", ","), "decimal marks"),
    "decimal commas and spaces": (CLEAN.replace(",", " ").replace(".", ","), "decimal marks"),
    "quoted decimal commas": (formatted(lambda x: f'"{x:.10g}"'.replace(".", ","), ","), "decimal marks"),
    "thousands": (formatted(lambda x: f'"{x:,.10g}"', ","), "2,250 was read as 2250"),
    "German thousands": (formatted(lambda x: f"{x:,.10g}".translate(SWAP), ";"), "2.250 was read as 2250"),
    "French thousands": (
        formatted(lambda x: f"{x:,.10g}".translate(SWAP).replace(".", "\u202f"), "\t"),
        None,
    ),
    "Swiss thousands": (formatted(lambda x: f"{x:,.10g}".replace(",", "’"), ";"), None),
    "Unicode minus": (CLEAN.replace("-", "−"), None),
    "a trailing minus": (formatted(lambda x: f"{abs(x):.10g}" + "-" * int(x < 0), ","), None),
    "a failure mode": (each_line(lambda k, line: f"{line},shear failure", f"{LINES[0]},mode"), "holds text"),
    "an empty status": (each_line(lambda k, line: line, f"{LINES[0]},status"), "which runs failed"),
    "an export with errors": (each_line(lambda k, line: f"{line},done,", f"{LINES[0]},status,error"), None),
    "full-width digits": (CLEAN.replace("0.25", "０．２５"), None),
    "dates as numbers": (each_line(lambda k, line: f"{line},{45352 + k}", f"{LINES[0]},Date"), "a date"),
    "Fortran": (formatted(lambda x: f"{x:18.9E}".replace("E", "D"), " "), None),
    "percent": (formatted(lambda x: f"{100 * x:.10g}%", ","), "percentages"),
    "a unit in each cell": (each_line(lambda k, line: line + " kN", LINES[0]), None),
    "spaces and case": (CLEAN.replace("speed,load", '" Speed ",LOAD\xa0'), None),
    "a title": (f"Runs of 3 March, wing\n\n{CLEAN}", "above the table (row 1)"),
    "a title as wide as the table": (f"Runs,March,final\n{CLEAN}", "row 1"),
    "settings above": (f"seed,42\nmesh,fine\n\n{CLEAN}", "rows 1, 2"),
    "Excel's separator line": ("sep=;\n" + CLEAN.replace(",", ";"), "row 1"),
    "a unit of 1": (f"{LINES[0]}\nm/s,1,N\n{BODY}", None),
    "a row of units": (f"{LINES[0]}\nm/s,kg,[kN]\n{BODY}", None),
    "comments": (f'# a "quote\n{CLEAN}#1,2,3\n% end', "Comments (rows 1, 9, 10)"),
    "a header in a comment": ("# " + CLEAN.replace(",", " "), None),
    "empty rows and columns": ("\n\n".join(f",{line},," for line in LINES) + "\n,,,,\n", None),
    "units after the names": (f"speed [m/s] load (kg) lift\n{BODY.replace(',', ' ')}", None),
    "cases with the names of statistics": (
        each_line(lambda k, line: f"{['base', 'min', 'max', 'a', 'b', 'c'][k]},{line}", f"case,{LINES[0]}")
        + "\nMean,1,2,3\nStd Dev,1,2,3",
        "Summaries (rows 8, 9)",
    ),
    "a remark of two lines": (each_line(lambda k, line: f'{line},"1 of\n2 tries"', f"{LINES[0]},note"), None),
    "a repeated header": ("\n".join([*LINES[:3], LINES[0], *LINES[3:]]), "Repeats of the header (row 4)"),
    "a footer and totals": (f"{CLEAN}Total,1,2\n\nChecked on Monday", "Summaries (row 8)"),
    "pandas' index": (each_line(lambda k, line: f"{k},{line}", f",{LINES[0]}"), "numbers the runs"),
    "R's row names": (each_line(lambda k, line: f'"{k + 1}",{line}', LINES[0]), "numbers the runs"),
    "run numbers at the end": (
        each_line(lambda k, line: f"{line},{7 * k}", f"{LINES[0]},Run no."),
        "numbers the runs",
    ),
    "text columns": (
        each_line(lambda k, line: f'2024-03-0{k + 1},{line},"ok, {k}"', f"day,{LINES[0]},by"),
        "'by' holds text",
    ),
    "empty remarks": (each_line(lambda k, line: line, f"{LINES[0]},notes"), "'notes' is empty"),
    "a workbook": (
        workbook([["Read me"]], [["Title"], [], *([None, *row] for row in TABLE)], [[1, 2]]),
        "not read",
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_numbers_with_a_note_on_whatever_was_left(form):
    content, note = SAME[form]
    records = read(content)
    assert_allclose(np.c_[records.X, records.Y], NUMBERS, rtol=1e-14)
    assert [key(name.split(" ")[0]) for name in records.named("input") + records.named("output")] == TABLE[0]
    assert (note or "Read 6 rows") in " ".join(records.notes)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("décalage (°C)", "cp1252"),
        ("скорость потока", "cp1251"),
        ("流入速度の平均", "cp932"),
        ("k,ft,v", "utf-8"),
    ],
)
def test_names_survive(name, encoding):
    assert read(CLEAN.replace("speed", f'"{name}"').encode(encoding)).names[0] == name


def test_no_header_a_repeated_name_and_one_column():
    assert_array_equal(read(BODY).X, NUMBERS[:, :2])
    assert read(CLEAN.replace("load", "speed")).names == ["speed", "speed_2", "lift"]
    assert read("x;y\n1,234;5\n2,345;6").X[0] == read("x y\n1.234 5\n2.345 6").X[0] == 1.234
    assert read_table(b"x\n0,5\n1,25\n3\n", "at").fields[0].values.tolist() == [0.5, 1.25, 3]


@pytest.mark.parametrize("word", ["", "NaN", "#N/A", "#DIV/0!", "-inf", "NA", "failed", "********"])
@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("row", [1, 7])
def test_a_run_without_an_output_has_failed(word, separator, row):
    records = read("\n".join([*LINES[:row], f"9,9,{word}", *LINES[row:]]).replace(",", separator))
    assert np.flatnonzero(records.status == "failed").tolist() == [row - 1]
    assert f"no output in row {row + 1}" in records.notes[-1]


def test_statuses_labels_and_diameters():
    assert read("a,y,status\n0.1,1,done\n0.6,,failed\n0.7,,failed\n0.9,,pending").status.tolist()[1:] == [
        "failed",
        "failed",
        "pending",
    ]
    records = read("run,OD,ID,y\n007,40,21,1.5\n009,50,33,2\n012,45,19,1")
    assert (records.runs[1].cells[0], records.named("input")) == ("007", ["OD", "ID"])


def test_the_start_of_a_large_file_is_enough_to_refuse_it(monkeypatch):
    monkeypatch.setattr(guess, "PREVIEW", 1000)
    wide = "".join(",".join([f"0.{k}"] * 52) + "\n" for k in range(20)) + '"never reached\n1,2\n3,4'
    with pytest.raises(InputError, match="51 inputs"):
        guess.read_records([(wide.encode(), "f")])
    assert len(guess.read_records([((CLEAN + 50 * BODY).encode("utf-16"), "f")]).runs) == 306


def test_a_long_table_of_replicates_keeps_every_cell_in_its_place():
    rng = np.random.default_rng(0)
    values = np.column_stack([np.resize(rng.random((40, 2)), (30_001, 2)), rng.normal(size=30_001)])
    values[[499, 500, 29_000], 2] = np.nan
    lines = [",".join(map(repr, row)).replace("nan", "diverged") for row in values.tolist()]
    records = read("\n".join(["a,b,y", *lines]))
    assert_array_equal(np.column_stack([records.X, records.Y]), values)
    lines[28_000] = "0.5,0.5.5,1.5"
    with pytest.raises(InputError, match=r"row 28,?002, column 'b': '0\.5\.5' is not a number"):
        read("\n".join(["a,b,y", *lines]))


def test_roles_by_option_by_name_and_by_file():
    assert read(CLEAN, outputs=["Speed"], ignored=["lift"]).named("input") == ["load"]
    linked = read("x,y,y variance,dy/dx\n0.5,1,2,3\n0.7,1,2,3")
    assert [(c.role, c.of, c.along) for c in linked.columns[2:]] == [
        ("noise", "y", None),
        ("gradient", "y", "x"),
    ]
    files = {"a_derivs.dat": "1 2 3 4\n5 6 7 8", "a_outputs.dat": "1.5 2\n3 4", "a_inputs.dat": "0.1 2\n3 4"}
    joined = records_from([read_table(text.encode(), name) for name, text in files.items()])
    assert (joined.named("input"), joined.named("output")) == (["x1", "x2"], ["y1", "y2"])
    assert (joined.columns[5].of, joined.columns[5].along) == ("y1", "x2")
    with pytest.raises(InputError, match="equally many rows"):
        records_from([read_table(text.encode(), "f") for text in (BODY, BODY + BODY)])


def bomb():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(limits.MAX_UNPACKED + 1))
    return file.getvalue()


REFUSED = {
    "a typo": (CLEAN.replace("2250", "225O"), r"f.csv, row 3, column 'load': '225O' is not a number"),
    "a typo in the first of two columns": ("x,y\nO.5,1\n1,2\n2,3\n3,1", r"row 2, column 'x': 'O.5'"),
    "a typo in the output": (CLEAN.replace("1.75", "1.7.5"), r"row 6, column 'lift': '1.7.5'"),
    "a missing input": (
        CLEAN.replace("980", "#N/A"),
        r"row 5, column 'load': '#N/A' is no value, and an input needs one",
    ),
    "a row that is too long": (
        CLEAN.replace("980", "9,80"),
        "row 5 has 4 cells, but the header in row 1 has 3",
    ),
    "bare decimal commas": ("x,y\n0,5,1,5\n0,7,2,5\n1,1,3,5", "decimal commas"),
    "1,234": (
        "x\ty\n1,234\t5\n2,345\t6",
        r"row 2, column 'x': '1,234' may have a decimal mark or a thousands",
    ),
    "too large": (CLEAN.replace("980", "1e400"), "'1e400' is too large"),
    "an open quote": (CLEAN.replace("2250", '"2250'), "row 3 .* quote"),
    "ditto marks": ('a,y,note\n0.1,2,x\n0.4,3,"\n0.7,1,"\n0.9,7,x', "row 3 .* quote"),
    "a header of numbers": ("t,100,200\n" + BODY, "row 1, .* If this row is the header"),
    "mixed units": ("a,b,y\n0.1,5,3 mm\n0.4,3,4 m\n0.7,9,1 cm", "row 2, column 'y': '3 mm'"),
    "powers of ten": ("a,b,y\n0.1,5,1.2×10^-3\n0.4,3,2×10^-3", "row 2, column 'y'"),
    "names with spaces": (
        "air speed wing load lift\n" + BODY.replace(",", " "),
        "5 words, but the rows have 3",
    ),
    "nothing": ("", "no rows of numbers"),
    "a header alone": (LINES[0], "no rows of numbers"),
    "a picture": (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not utf-8 text"),
    "an old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), "old or protected"),
    "half a workbook": (workbook(TABLE)[:2000], "damaged"),
    "a workbook that unpacks": (bomb, "unpacks to more than"),
    "too many bytes": (lambda: bytes(limits.MAX_BYTES + 1), "limit of 50 MB"),
    "too many rows": (lambda: "1,2\n" * (limits.MAX_RUNS + 9), "500,000 rows"),
    "too many inputs": ("\n".join(",".join([f"0.{k}"] * 52) for k in range(3)), "51 inputs"),
    "too many runs": (lambda: "\n".join(f"{k}.5,1" for k in range(10_001)), "10,000 distinct runs"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_what_cannot_be_read_is_named(form):
    content, message = REFUSED[form]
    with pytest.raises(InputError, match=message):
        read(content() if callable(content) else content)


@pytest.mark.parametrize("form", ["separator ' '", "decimal commas", "text columns", "utf-16", "a workbook"])
@pytest.mark.sweep
def test_a_mutated_file_gives_a_study_or_a_message(form):
    content, rng, read_count = SAME[form][0], np.random.default_rng(0), 0
    for _ in range(150):
        data = bytearray(content if isinstance(content, bytes) else content.encode())
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(data))
            data[at : at + rng.choice([0, 1, 1, 30])] = rng.choice(
                [b"", b"\n", b'"', b",", b";", b"#", b" ", b"\xff", b"e9"]
            )
        try:
            read_count += bool(np.isfinite(read(bytes(data)).X).all())
        except InputError as error:
            assert str(error).endswith(".")  # noqa: PT017
    assert read_count or form == "a workbook"
