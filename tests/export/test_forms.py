"""Each exported form, run in the real thing: Python without SciPy, a C compiler, and LibreOffice Calc."""

import ctypes
import json
import re
import runpy
import subprocess
import sys
from dataclasses import dataclass
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest
from kinds_of_model import MODELS, T, X, Y, model_of
from numpy.testing import assert_allclose
from programs import program

import guiapp
from guiapp import InputError, Matern, Space, fit
from guiapp.core.export import printing, processes, workbook
from guiapp.core.export.front_sheet import FIRST
from guiapp.core.kernels import KERNELS
from guiapp.core.models import archive

NAMES = ["a */ b /*", "c''' d\"", "=1+1", "w\\", "ü??/", "$inputs {0} #"]
LEVELS = ["=A1", "a*", "two  spaces", "007", 'x"y']


def grid():
    runs = np.array([[a, b] for a in (0, 1, 2, 5) for b in (1e6, 1e6 + 1, 1e6 + 2)])
    return fit(runs, np.sin(runs[:, 0]) * (runs[:, 1] - 1e6), bounds=[[-1, 6], [1e6, 1e6 + 2]])


def named():
    space = Space(dict(zip(NAMES, ["0:1"] * 4 + ["3:3", '=A1,a*,two  spaces,007,"x""y"'], strict=True)))
    runs = guiapp.design(16, space, "lhd")
    return fit(runs, [a + b * c + d * LEVELS.index(level) for a, b, c, d, _, level in runs], bounds=space)


def decay():
    """Curves on a log axis, with noise."""
    at, runs = np.geomspace(0.01, 100, 25), np.repeat(X[:12], 2, 0)
    noise = 1 + 0.02 * np.random.default_rng(0).standard_normal((24, 25))
    return fit(runs, (1 + runs[:, 1:]) / (1 + at * (1 + runs[:, :1])) * noise, at=at)


MORE = {
    **{name: lambda name=name: fit(X, Y, kernel=name, trend="linear") for name in KERNELS},
    "Brownian motion": lambda: fit(X, Y, kernel=guiapp.GIBF([0, 2]), trend="none"),
    "no input counts": lambda: fit(X, Y, kernel=Matern(np.inf), nugget=0.1),
    "stated noise": lambda: fit(X, Y, noise=0.001 + 0.01 * X[:, 0]),
    "constant": lambda: fit(X, np.full(24, 3.0)),
    "two runs": lambda: fit([0, 1], [1, 3]),
    "grid": grid,
    "names": named,
    "log axis": decay,
    "moving peak": lambda: fit(X, np.exp(-(((T - 3 - 2 * X[:, :1]) / (0.3 + X[:, 1:])) ** 2)), at=T),
    "three positions": lambda: fit(X, np.c_[Y, Y**2, 0 * Y], at=T[:3]),
}
KINDS = [*(kind for kind in MODELS if kind != "gradients"), *MORE]


@cache
def case(kind):
    """A model, and points: random ones, some of its runs, and one beyond the runs."""
    model = MORE[kind]() if kind in MORE else model_of(kind)
    space, far = model.space, model.points[-1:].copy()
    far[0, 0] = space.bounds[0, 1] + 0.3 * np.ptp(space.bounds[0])
    points = np.r_[space.sample(np.random.default_rng(0).random((70, len(space)))), model.points[:3], far]
    return model, points, model.predict(space.write(points))


def assert_same(found, expected, model, share=1e-7, rtol=0):
    spread = np.maximum(np.ptp(model.y, axis=None if model.curves else 0), 1e-6)
    assert_allclose(np.reshape(found, expected.shape) / spread, expected / spread, rtol=rtol, atol=share)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sweep
def test_the_module_predicts_as_the_model_does(kind, tmp_path):
    model, points, expected = case(kind)
    model.save(tmp_path / "m.py")
    mean, sd = runpy.run_path(tmp_path / "m.py")["predict"](model.space.write(points))
    assert mean.shape == sd.shape == expected.mean.shape
    assert_same(mean, expected.mean, model)
    assert_same(sd, expected.sd, model, 3e-6, 0.01)  # a tiny variance is the difference of two large ones


def test_the_module_needs_only_numpy(tmp_path):
    model, points, expected = case("default")
    model.save(tmp_path / "emulator.py")
    code = (
        "import sys; sys.modules.update(scipy=None, guiapp=None, pandas=None); import emulator; "
        f"print(emulator.predict({points.tolist()})[0].tolist())"
    )
    assert_same(
        json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)), expected.mean, model
    )


def test_the_module_reads_a_frame_by_name_and_refuses_what_the_model_refuses(tmp_path):
    model, points, expected = case("every kind of input")
    model.save(tmp_path / "m.py")
    predict = runpy.run_path(tmp_path / "m.py")["predict"]
    frame = pd.DataFrame(model.space.write(points), columns=model.space.names)
    assert_same(predict(frame.iloc[:, ::-1].assign(other="x"))[0], expected.mean, model)
    shouted = frame.assign(metal=frame["metal"].str.upper()).rename(columns=str.upper)
    assert_same(predict(shouted)[0], expected.mean, model)
    assert predict(frame[:0])[0].shape == (0,)
    for wrong, fault in [
        (frame.rename(columns={"t": "thickness"}), "'t' must be just one of the columns"),
        (frame.to_numpy()[:, 1:], "has shape"),
        (frame.assign(metal="gold"), "'gold' must be just one of the levels of 'metal'"),
        (frame.assign(c=0), "above zero"),
        (frame.assign(t=np.nan), "finite"),
    ]:
        with pytest.raises(ValueError, match=fault):
            predict(wrong)


def compiled(model, folder):
    model.save(folder / "m.c")
    flags = "-std=c99 -pedantic -Wall -Wextra -Werror -O1 -shared -fPIC m.c -o m.so -lm"
    subprocess.run([program("cc"), *flags.split()], cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "m.so"))

    def predict(point):
        x, y = np.array(point), np.zeros(np.size(model.y[0]))
        library.predict(x.ctypes, y.ctypes)
        return y

    return predict


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sweep
def test_the_c_function_predicts_as_the_model_does(kind, tmp_path):
    model, points, expected = case(kind)
    assert_same(list(map(compiled(model, tmp_path), points)), expected.mean, model)


def test_the_c_function_gives_nan_for_what_is_no_input(tmp_path):
    model, points, _ = case("every kind of input")
    predict = compiled(model, tmp_path)
    for j, value in [(0, np.nan), (0, np.inf), (1, 0), (3, 2), (3, 0.5), (3, -1)]:
        assert np.isnan(predict(np.where(np.arange(6) == j, value, points[0]))).all()


def recalculated(edits, folder):
    """Type each point into its model's workbook, and return the first sheets as Calc computes them."""
    for k, (model, point) in enumerate(edits):
        model.save(path := folder / f"{k}.xlsx")
        book = openpyxl.load_workbook(path)
        for row, value in enumerate(point, FIRST):
            cell = book.worksheets[0].cell(row, 2)
            cell.value = value
            cell.data_type = "s" if isinstance(value, str) else "n"
        book.save(path)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    files = [f"{k}.xlsx" for k in range(len(edits))]
    command = [program("soffice"), profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", *files]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=600)
    return [
        list(openpyxl.load_workbook(folder / "out" / name, data_only=True).worksheets[0].values)
        for name in files
    ]


def outputs(rows):
    below = rows[[row[:2] for row in rows].index(("Output", "Prediction")) + 1 :]
    return below[: [row[0] for row in below].index(None)]


@pytest.mark.slow
def test_the_workbook_predicts_as_the_model_does(tmp_path):
    cases = [(*case(kind), i) for kind in KINDS for i in (0, -1)]
    edits = [(model, model.space.write(points)[i].tolist()) for model, points, _, i in cases]
    for (model, _, expected, i), rows in zip(cases, recalculated(edits, tmp_path), strict=True):
        assert_same([row[1] for row in outputs(rows)], np.atleast_1d(expected.mean[i]), model)
        assert rows[FIRST - 1][5] == ("Outside its range" if i else None)


def test_the_workbook_flags_its_inputs(tmp_path):
    model, good = case("every kind of input")[0], [5.0, 0.01, 2, "alu", 2, 5.0]
    faults = {None: {}, "Outside its range": {1: 2.0}, "Not a number": {0: None}, "Broken": {0: 10, 2: 6}}
    faults["Not one of its levels"] = {3: "a*"}
    faults = [*faults.items(), ("Not one of its values", {2: 2.5}), ("Not one of its values", {4: 3})]
    points = [[edit.get(j, x) for j, x in enumerate(good)] for _, edit in faults]
    for (fault, _), point, rows in zip(
        faults, points, recalculated([(model, x) for x in points], tmp_path), strict=True
    ):
        ((_, value, *_, flag),) = outputs(rows)
        assert {row[5] for row in rows[: FIRST + 6]} == {None, fault}
        assert flag == (fault and "Check the inputs")
        assert value == (
            "#N/A"
            if fault in ("Not a number", "Not one of its levels")
            else pytest.approx(model.predict([point]).mean[0])
        )


EXCEL_2016 = (
    "ABS EXACT EXP IF INDEX ISERROR ISNUMBER LEN LN MATCH MAX MIN NA NOT OR POWER ROUND SINH SQRT SUMPRODUCT"
)


@pytest.mark.parametrize(
    "kind", ["curves", "every kind of input", "names", "random", "gibf", "several outputs"]
)
@pytest.mark.sweep
def test_the_workbook_keeps_within_excel(kind, tmp_path):
    case(kind)[0].save(tmp_path / "m.xlsx")
    book = openpyxl.load_workbook(tmp_path / "m.xlsx")
    formulas = [cell.value for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert set(re.findall(r"([\w.]+)\(", " ".join(formulas))) <= set(EXCEL_2016.split())
    assert max(map(len, formulas)) < 8192
    assert max(np.cumsum([(c == "(") - (c == ")") for c in text]).max() for text in formulas) < 64


def test_names_stay_text_and_every_form_says_what_it_holds(tmp_path):
    model = case("names")[0]
    for suffix in (".py", ".C", ".xlsx"):
        model.save(tmp_path / f"m{suffix}")
    book = openpyxl.load_workbook(tmp_path / "m.xlsx")
    cells = [row[0] for sheet in ("Emulator", "Levels") for row in book[sheet] if row[0].value]
    assert {cell.data_type for cell in cells} == {"s"}
    assert {*NAMES, *LEVELS} <= {cell.value for cell in cells}
    assert runpy.run_path(tmp_path / "m.py")["INPUTS"] == NAMES
    sheets = recalculated([(model, [0.5] * 4 + [3, level]) for level in LEVELS], tmp_path)
    expected = model.predict([[0.5] * 4 + [3, level] for level in LEVELS]).mean
    assert_same([outputs(rows)[0][1] for rows in sheets], expected, model)
    texts = [(tmp_path / name).read_text(encoding="utf-8") for name in ("m.py", "m.C")]
    for text in (*texts, " ".join(cell.value for cell in cells)):
        assert all(part in text for part in ["holds the runs", f"{model.validate().rmse:.3g} (RMSE)", *NAMES])


@pytest.mark.parametrize("suffix", [".py", ".c", ".xlsx"])
def test_only_an_unedited_export_is_replaced(suffix, tmp_path):
    path = tmp_path / f"m{suffix}"
    case("tent")[0].save(path)
    first = path.read_bytes()
    case("cubic")[0].save(path)
    assert path.read_bytes() != first
    if suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        book.create_sheet("Mine")
        book.save(path)
    else:
        path.write_bytes(path.read_bytes().replace(b"predict(", b"my_predict("))
    mine = path.read_bytes()
    with pytest.raises(InputError, match="is no unedited export, and was left as it is"):
        case("tent")[0].save(path)
    assert path.read_bytes() == mine


def test_a_workbook_that_a_spreadsheet_has_saved_is_not_replaced(tmp_path):
    recalculated([(model := case("tent")[0], [0.5, 0.5])], tmp_path)
    with pytest.raises(InputError, match="left as it is"):
        model.save(tmp_path / "out/0.xlsx")


@pytest.mark.parametrize(
    ("module", "limit", "suffix", "said"),
    [
        (printing, "MAX_NUMBERS", ".py", "a Python module: .* the limit is 5"),
        (printing, "MAX_NUMBERS", ".c", "C: .* the limit is 5"),
        (workbook, "MAX_CELLS", ".xlsx", "a workbook: .* 5 cells"),
        (workbook, "MAX_COLUMNS", ".xlsx", "a workbook: .* 5 columns"),
    ],
)
def test_a_model_that_is_too_large_is_refused_with_the_limit(
    module, limit, suffix, said, tmp_path, monkeypatch
):
    monkeypatch.setattr(module, limit, 5)
    with pytest.raises(InputError, match=f"too large for {said}"):
        case("default")[0].save(tmp_path / f"m{suffix}")
    assert not list(tmp_path.iterdir())


def test_gradients_and_a_kernel_of_ones_own_are_refused(tmp_path):
    @dataclass(frozen=True, eq=False, repr=False)
    class Mine(guiapp.Tent):
        def correlation(self, U):
            return super().correlation(U) ** 2

    with pytest.raises(InputError, match="gradients has no formula"):
        model_of("gradients").save(tmp_path / "m.c")
    with pytest.raises(InputError, match="Mine cannot be exported"):
        fit(X, Y, kernel=Mine(1.0)).save(tmp_path / "m.c")


def test_every_kernel_that_can_be_saved_has_a_formula():
    assert {kind for kind in archive.KINDS.values() if hasattr(kind, "diagonal")} == set(processes.KERNELS)


def test_the_curves_cover_a_shift_a_stretch_and_neither():
    found = [case(kind)[0].curves for kind in ("moving peak", "curves", "three positions")]
    assert [(bool(each.shift), bool(each.stretch)) for each in found] == [
        (True, True),
        (True, False),
        (False, False),
    ]
