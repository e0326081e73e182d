"""The time and memory that the largest tables take to read, each in a process of its own. It needs Linux."""

import io
import json
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl

from guiapp.study.reading import limits

READER = """import json, sys, time
from guiapp import InputError, Study
began = time.perf_counter()
try:
    outcome = f"{len(Study.from_table(sys.argv[1], ignore=sys.argv[2:]).X):,} runs"
except InputError as error:
    outcome = f"refused: {error}"
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print(json.dumps([time.perf_counter() - began, int(peak) / 1000, outcome]))
"""
rng = np.random.default_rng(0)


def text(columns, form, change=lambda lines: lines, sites=5000):
    """Replicates of a design, for a study takes only 10,000 distinct runs. It is cut at the limits."""
    X = [",".join(form % x for x in row) for row in rng.random((sites, columns - 1))]
    size = min(limits.MAX_ROWS, limits.MAX_CELLS // columns) - 1
    lines = [f"{X[k % sites]},{form % y}" for k, y in enumerate(rng.random(size))]
    data = "\n".join(change([",".join(f"x{j}" for j in range(columns)), *lines])).encode()
    return data[: data.rfind(b"\n", 0, limits.MAX_BYTES)]


def decimal_commas(lines):
    return (line.replace(",", ";").replace(".", ",") for line in lines)


def as_engineers_write(lines):
    """With case numbers, a status column and failed runs."""
    yield f"case,{lines[0]},status"
    for k, line in enumerate(lines[1:]):
        yield f"{k + 101},{line},ok" if k % 50 else f"{k + 101},{line.rpartition(',')[0]},diverged,failed"


def workbook(rows):
    """A small one whose sheet is replaced, for openpyxl would take minutes to write it."""
    small, large = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(small)
    with zipfile.ZipFile(small) as source, zipfile.ZipFile(large, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            content = source.read(name)
            if name.endswith("sheet1.xml"):
                content = content.replace(b"<sheetData></sheetData>", b"<sheetData/>").replace(
                    b"<sheetData />", b"<sheetData/>"
                )
                content = content.replace(b"<sheetData/>", f"<sheetData>{''.join(rows)}</sheetData>".encode())
            target.writestr(name, content)
    return large.getvalue()


def row(number, *columns):
    return (
        f'<row r="{number}">'
        + "".join(f'<c r="{c}{number}"><v>{number}.5</v></c>' for c in columns)
        + "</row>"
    )


CASES = {
    "11 columns": lambda: text(11, "%.7f"),
    "51 columns": lambda: text(51, "%.6f"),
    "20 columns, 10 million short cells": lambda: text(20, "%.2f"),
    "500 columns, all cells different": lambda: text(500, "%.7f", sites=10_000),
    "decimal commas": lambda: text(11, "%.7f", decimal_commas),
    "case numbers, status, failures": lambda: text(10, "%.7f", as_engineers_write),
    "text past the limit of cells": lambda: (b"0,1,2,3,4," * 4 + b"5.5\n") * 490_000,
    "text past the limit of distinct runs": lambda: text(51, "%.6f", sites=11_000),
    "workbook past the limit of rows": lambda: workbook(row(k, "A", "B") for k in range(1, 510_000)),
    "workbook past the limit of cells": lambda: workbook(
        row(k, "A", "B", "C", "Z") for k in range(1, 400_000)
    ),
}

with tempfile.TemporaryDirectory() as folder:
    for name, make in CASES.items():
        (path := Path(folder, "table")).write_bytes(make())
        ignored = [f"x{j}" for j in range(10, 499)] if name.startswith("500") else []
        command = [sys.executable, "-c", READER, path, *ignored]
        runs = sorted(json.loads(subprocess.check_output(command)) for _ in range(3))
        (seconds, peak, outcome), slowest = runs[1], runs[2][0]
        size = path.stat().st_size / 1e6
        print(f"{name:36} {size:4.0f} MB {seconds:5.1f} s (up to {slowest:.1f}) {peak:5.0f} MB  {outcome}")
