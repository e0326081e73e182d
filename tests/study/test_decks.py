"""A simulator without a wrapper: its deck, what it prints, its folder, and a table to start from."""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from guiapp import Study
from guiapp.cli import main
from guiapp.study.running import decks, folders, mirror
from guiapp.study.running.lock import working_in

DOCS = Path(__file__).parents[2] / "docs"
PYTHON = f"{shlex.quote(sys.executable)} -S"


@pytest.fixture
def drive(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(code, *flags, arguments="{a}", deck=None, runs=3, status=0):
        Path("sim.py").write_text(f"import os, pathlib, sys\n{code}")
        if deck is not None:
            Path("deck.in").write_bytes(deck if isinstance(deck, bytes) else deck.encode())
            flags = (*flags, "--template", "deck.in")
        bounds = [] if {"--bounds", "--start"} & set(flags) else ["--bounds", "a=0:1"]
        command = ["--command", f"{PYTHON} sim.py {arguments}"]
        ended = main(["run", "s.study", *command, "--runs", str(runs), *bounds, *flags])
        said = capsys.readouterr().err
        assert ended == status, said
        return said

    return run


def test_a_deck_is_filled_in_and_all_else_stays_byte_for_byte(drive):
    deck = b'\xb0C {a:.6f} {N:3d} {n} "{m}" {m:>6}|\r\n{ cells 40; } {"k":{"v":{run}}} {} { a } {2*a} ${HOME}'
    said = drive(
        "print(1)", "--bounds", "a=0:1", "n=1:9:whole", "m=007,1e3,{a}", arguments="{scratch}", deck=deck
    )
    assert "stay in the deck as they are: {HOME}" in said
    X = Study("s.study").X
    assert set(X[:, 2]) == {"007", "1e3", "{a}"}
    for k, (a, n, m) in enumerate(X, 1):
        start = f'\xb0C {a:.6f} {n:3d} {n} "{m}" {m:>6}|\r\n{{ cells 40; }} {{"k":{{"v":{k}}}}}'
        assert (
            Path(f"s.study.runs/{k}/deck.in").read_bytes()
            == start.encode("latin-1") + b" {} { a } {2*a} ${HOME}"
        )


def test_pythons_formats_are_filled_in_but_data_in_braces_stays(drive):
    deck = "{a: .4e}|{a:.6}|{a:,.2f}|{a:=+12.2f}|{a: 0.5}|{a: s}"
    drive("print(1)", "--bounds", "a=1000:9000", arguments="{scratch}", deck=deck, runs=1)
    a = Study("s.study").X[0, 0]
    assert Path("s.study.runs/1/deck.in").read_text() == (
        f"{a: .4e}|{a:.6}|{a:,.2f}|{a:=+12.2f}|{{a: 0.5}}|{{a: s}}"
    )


def test_a_format_in_a_command_is_filled_in_unless_it_is_in_code(drive):
    drive(
        "a = 2.5; print(eval(sys.argv[2]), len(sys.argv[1]))",
        "--output",
        "y",
        "--output",
        "z",
        arguments="{a:.4f} \"f'{a:.1f}'\"",
    )
    assert Study("s.study").Y.tolist() == [[2.5, 6]] * 3


def test_a_program_that_needs_no_folder_runs_where_none_can_be_made(drive):
    Path("s.study.runs").write_text("in the way")
    drive("print(1)")
    assert "could not make run 4" in drive("print(1)", arguments="{a} {scratch}", runs=4, status=2)


def test_without_scratch_a_run_starts_beside_its_deck(drive):
    code = "open('forces.txt', 'w').write('y = ' + open(sys.argv[1]).read()); print('y = 9')"
    drive(code, "--result", "forces.txt", arguments="deck.in", deck="{a}")
    study = Study("s.study")
    assert_allclose(study.Y, study.X)


@pytest.mark.parametrize(
    ("deck", "flags", "message"),
    [
        ("{thickness}\n{thicknes}", [], "deck.in, line 2, has {thicknes}, which is no input"),
        ("{t:.3f}", [], "{t:.3f}, which is no input"),
        ("{thickness} {thickness:F10.3}", [], "whose format cannot be read"),
        ("{thickness:d}", [], "'thickness' is a number with decimals"),
        ("{thickness:.2f}", [], "rounds 'thickness' by up to"),
        ("{thickness}", ["--result", "../out"], "within the run's folder"),
        ("{thickness}", ["--template", "none.in"], "No such file"),
        ("{thickness}", ["--template", "./deck.in"], "same name"),
        ("{thickness}", ["--sheet", "Runs"], "the table of --start"),
    ],
)
def test_a_bad_deck_or_option_is_refused_before_any_run(drive, deck, flags, message):
    assert message in drive(
        "print(1)", "--bounds", "thickness=0.001:0.02", *flags, arguments="", deck=deck, status=2
    )
    assert not list(Path().glob("s.study*"))


def test_a_run_is_recorded_at_the_inputs_that_every_placeholder_gave(drive):
    code = "print(*sys.argv[1:4], open('deck.in').read().replace(' ', '').strip('%') + 'e-2')"
    outputs = [word for name in "wxyz" for word in ("--output", name)]
    bounds = ["--bounds", "a=-5.0:5.0", "b=1e-3:1:log", "c=-1.0:1.0"]
    drive(code, *bounds, *outputs, arguments="{a:.1f} {a} {b:.1e}", deck="{c:=+9.0%}", runs=5)
    study = Study("s.study")
    assert study.Y.tolist() == study.X[:, [0, 0, 1, 2]].tolist()
    assert study.X[:, 0].tolist() == study.X[:, 0].round(1).tolist()


def test_rounding_does_not_make_the_same_run_again_and_again(drive):
    code = "print((float(sys.argv[1]) - 7.4) ** 2)"
    drive(code, "--bounds", "a=0.0:30.0", "--minimize", "y", arguments="{a:.0f}", runs=12)
    assert len(set(Study("s.study").X[:, 0])) >= 11


IN_UNITS = "a = float(sys.argv[1]); print('y =', *((a, {!r}) if a < 1000 else (a / 1000, {!r})))"


def from_plan(drive, code, *flags, plan="600\n1400\n700\n1200", **options):
    Path("t.csv").write_text(f"a\n{plan}")
    said = drive(code, "--start", "t.csv", *flags, **options)
    return Study("s.study"), said


def test_a_unit_holds_across_restarts_and_workers(drive):
    _, said = from_plan(drive, IN_UNITS.format("N", "kN"), runs=1)
    assert "was read as y = 600.0 N." in said
    study, _ = from_plan(drive, IN_UNITS.format("N", "kN"), "--workers", "2", runs=4)
    assert (study.Y.tolist(), study.store.records.units) == (study.X.tolist(), {"y": "N"})


def test_a_study_that_kept_no_unit_learns_it_from_the_folder_of_its_last_run(drive):
    study, _ = from_plan(drive, IN_UNITS.format("N", "kN"), runs=1)
    study.store.change(lambda now: now.with_column("y", unit=""))
    from_plan(drive, IN_UNITS.format("N", "kN"), runs=4)
    assert study.Y.tolist() == study.X.tolist()


@pytest.mark.parametrize("units", [("lbf", "kip"), ("", "kN"), ("N", "")])
def test_any_other_change_of_unit_fails_its_run(drive, units):
    from_plan(drive, IN_UNITS.format(*units), runs=1)
    study, said = from_plan(drive, IN_UNITS.format(*units), runs=4)
    assert study.status == ("done", "failed", "done", "failed")
    assert f"It gave y = 1.2 {units[1] or 'without a unit'}, but" in said


@pytest.mark.parametrize("code", ["-999", "-999 kN", "1e30"])
def test_a_failure_code_fails_its_run_once_others_contradict_it(drive, code):
    plan = "0.05\n0.3\n0.5\n0.6\n0.7\n0.9"
    simulator = f"a = float(sys.argv[1]); print('y =', {code!r} if a < 0.1 else f'{{1 + a}} N')"
    study, said = from_plan(drive, simulator, plan=plan, runs=6)
    assert study.status == ("failed", *["done"] * 5)
    assert "5 done, 1 failed, 0 pending" in said
    assert "1 of the runs failed" in said
    assert "taken for a failure code" in said
    from_plan(drive, "print('y =', 1 + float(sys.argv[1]), 'N')", "--retry", plan=plan, runs=6)
    assert_allclose(study.Y, 1 + study.X)


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_flag_fails_a_run_whose_result_is_in_a_file(drive, stream):
    code = f"open('out', 'w').write('1.5'); print('converged = F', file=sys.{stream})"
    assert "reported 'converged: F'" in drive(code, "--result", "out", runs=1, status=2)


def test_it_says_how_many_rows_of_a_table_it_passed_over(drive):
    said = drive("print('step y'); [print(k, sys.argv[1]) for k in range(41)]")
    assert said.count("passed over 40 rows") == 1


SHARING = """import time
pathlib.Path(sys.argv[2]).write_text(sys.argv[1])
pathlib.Path(os.environ["PWD"], "note").write_text(sys.argv[1])
time.sleep(0.3)
print(float(open(sys.argv[2]).read()) * float(open("data/gain").read()) - float(open("note").read()))"""


@pytest.mark.parametrize("extra", ["", "{scratch}"])
@pytest.mark.parametrize("name", ["new.txt", "in.txt", "data/in.txt", "linked/in.txt"])
@pytest.mark.sweep
def test_runs_that_overlap_read_the_starting_folder_but_share_no_file(drive, name, extra):
    os.mkdir("data")
    os.symlink("data", "linked")
    os.symlink(".", "data/loop")
    for path in ("in.txt", "data/in.txt", "data/gain"):
        Path(path).write_text("2")
    drive(SHARING, "--workers", "3", arguments=f"{{a}} {name} {extra}")
    study, work = Study("s.study"), Path("s.study.runs/1", folders.WORK if extra else "")
    assert_allclose(study.Y, study.X)
    assert Path("in.txt").read_text() == Path("data/in.txt").read_text() == "2"
    kept = {path.relative_to(work).as_posix() for path in work.rglob("*") if path.is_file()}
    assert kept - {folders.STDOUT, folders.STDERR, folders.COMMAND} == {name, "note"}


def test_nor_one_that_was_too_large_to_copy(drive, monkeypatch):
    monkeypatch.setattr(mirror, "MAX_BYTES", 1000)
    os.mkdir("data")
    Path("data/gain").write_text("2" + " " * 2000)
    Path("in.txt").write_text(" " * 2000)
    drive(SHARING, "--workers", "3", arguments="{a} in.txt")
    assert_allclose(Study("s.study").Y, Study("s.study").X)
    assert list(Path("s.study.runs").glob("?.2"))


def test_nor_one_deep_in_a_folder_of_too_many(drive, monkeypatch):
    monkeypatch.setattr(mirror, "MAX_ENTRIES", 1)
    os.makedirs("data/deep/down")
    for path in ("data/gain", "data/deep/down/in.txt"):
        Path(path).write_text("2")
    drive(SHARING, "--workers", "3", arguments="{a} data/deep/down/in.txt")
    assert_allclose(Study("s.study").Y, Study("s.study").X)


def test_a_lone_run_works_in_the_starting_folder_unless_another_study_does(drive):
    code = "print(int(os.path.samefile('.', sys.argv[1])))"
    drive(code, arguments=shlex.quote(os.getcwd()), runs=1)
    with working_in(Path.cwd()):
        drive(code, arguments=shlex.quote(os.getcwd()), runs=2)
    assert Study("s.study").Y[:2, 0].tolist() == [1, 0]


def test_overlapping_runs_find_a_program_and_a_file_by_relative_paths(tmp_path, monkeypatch):
    (tmp_path / "gain").write_text("0")
    (start := tmp_path / "start").mkdir()
    (start / "sim").write_text('#!/bin/sh\ncd "$(dirname "$0")"; echo $1 > x; sleep 0.3; cat ${2#*=} x')
    (start / "sim").chmod(0o755)
    monkeypatch.chdir(start)
    words = [
        "--command",
        "./sim {a:.3f} --gain=../gain",
        "--bounds",
        "a=0:1",
        "--runs",
        "6",
        "--workers",
        "6",
    ]
    assert main(["run", "s.study", *words]) == 0
    assert_allclose(Study("s.study").Y, Study("s.study").X)


@pytest.mark.parametrize("command", ["./run", "case/run", "sh case/run", "{scratch}/run"])
def test_a_template_may_be_a_folder(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(decks, "MAX_HELD", 100)
    files = {
        "run": (b'#!/bin/sh\ncd "$(dirname "$0")"; cat system/link', 0o750),
        "system/deep/settings": (b"y = {a}\r\n", 0o640),
        "mesh.bin": (b"\0{a}\xff" * 50, 0o444),
        ".hidden": (b"\xff\xfe{a}", 0o600),
    }
    for name, (data, mode) in files.items():
        (path := Path("case", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        path.chmod(mode)
    os.mkdir("case/empty")
    os.symlink("deep/settings", "case/system/link")
    words = ["--command", command, "--template", "case", "--bounds", "a=0:1", "--runs", "2", "--workers", "2"]
    assert main(["run", "s.study", *words]) == 0
    study, folder = Study("s.study"), Path("s.study.runs/2")
    assert_allclose(study.Y, study.X)
    assert (folder / "empty").is_dir()
    assert (folder / "system/link").is_symlink()
    for name, (data, mode) in files.items():
        assert (folder / name).stat().st_mode & 0o777 == mode
        assert ((folder / name).read_bytes() == data) == (name != "system/deep/settings")


def test_a_template_folder_may_hold_the_study(drive):
    Path("deck").write_text("{a}")
    for runs in (2, 3):
        drive("print(open('deck').read())", "--template", ".", arguments="", runs=runs)
    assert_allclose(Study("s.study").Y, Study("s.study").X)
    assert not list(Path("s.study.runs/3").glob("*study*"))


def test_a_deck_too_large_to_fill_in_is_refused_only_if_it_has_placeholders(drive, monkeypatch):
    monkeypatch.setattr(decks, "MAX_HELD", 10)
    monkeypatch.setattr(decks.limits, "MAX_BYTES", 100)
    assert "has placeholders" in drive("print(1)", deck="." * 200 + "{A:.3f}", status=2)
    drive("print(len(open('deck.in').read()))", deck="{ }" * 100, runs=1)
    assert Study("s.study").Y[0, 0] == 300


def test_what_it_printed_is_kept_up_to_a_size_and_an_early_result_is_still_found(drive):
    drive(
        "print('x' * 10**6, '\\ny = 2.5\\n', 'filler line\\n' * 10**6, 'the end')\n"
        "print('warned', file=sys.stderr)",
        runs=1,
    )
    kept = Path("s.study.runs/1", folders.STDOUT).read_text()
    assert Study("s.study").Y[0, 0] == 2.5
    assert 0.99 * folders.MAX_KEPT < len(kept) <= folders.MAX_KEPT
    assert re.fullmatch(r"x+\n\[Kriglab left out [\d,]+ bytes here\].*the end\n", kept, re.S)
    assert Path("s.study.runs/1", folders.STDERR).read_text() == "warned\n"


def test_when_every_run_fails_both_streams_show_and_a_retry_cannot_read_an_old_result(drive):
    flags = ["--result", "out.txt"]
    said = drive(
        "open('out.txt', 'w').write('1'); print('negative Jacobian'); sys.exit('licence ok')",
        *flags,
        status=2,
    )
    assert "negative Jacobian" in said
    assert "licence ok" in said
    drive("pass", *flags, status=2)  # nothing is left to do, and nothing has worked
    assert "did not write out.txt" in drive("pass", *flags, "--retry", status=2)
    assert sorted(path.name for path in Path("s.study.runs").iterdir()) == [
        "1",
        "1.2",
        "2",
        "2.2",
        "3",
        "3.2",
    ]


def test_a_misnamed_output_is_pointed_out_and_can_be_put_right(drive):
    assert "If it is one of drag, name that with --output" in drive("print('drag = 2')", status=2)
    assert "run 1, was read as drag = 2.0" in drive("print('drag = 2')", "--output", "drag", "--retry")
    assert "has the outputs drag" in drive("print(2)", "--output", "lift", status=2)
    drive("sys.exit(1)", runs=4)  # a simulator that has worked may fail here and there


STARTS = {
    "inputs alone": ("a,m\n0.2,x\n0.9,yy\n0.5,x", [], "y", [1.2, 2.9, 1.5]),
    "named outputs": ("case,a,m\n1,0.2,x\n2,0.9,yy\n3,0.5,x", ["--output", "lift"], "lift", [1.2, 2.9, 1.5]),
    "some results": ("a,m,lift\n0.2,x,\n0.9,yy,7\n0.5,x,NaN", [], "lift", [1.2, 7, 1.5]),
    "a failure": ("m;lift;a\nx;diverged;0,2\nyy;7;0,9\nx;;0,5", [], "lift", [np.nan, 7, 1.5]),
}


@pytest.mark.parametrize("form", STARTS)
def test_a_study_starts_from_a_table_and_the_same_command_resumes(drive, form):
    table, flags, output, first = STARTS[form]
    Path("t.csv").write_text(table)
    for runs in (3, 5):
        drive(
            "print(float(sys.argv[1]) + len(sys.argv[2]))",
            "--start",
            "t.csv",
            *flags,
            arguments="{a} {m}",
            runs=runs,
        )
    study = Study("s.study")
    assert (set(study.inputs), study.outputs, len(study.X)) == ({"a", "m"}, (output,), 5)
    assert_allclose(study.Y[:3, 0], first)


def test_a_line_of_numbers_is_in_the_order_of_the_options_not_of_the_table(drive):
    Path("t.csv").write_text("a,lift,drag\n0.2,1,10\n0.9,2,20")
    drive("print(30, 3)", "--start", "t.csv", "--output", "drag", "--output", "lift")
    assert Study("s.study").Y.tolist() == [[10, 1], [20, 2], [30, 3]]


def test_a_slip_in_an_outputs_name_does_not_repeat_the_tables_runs(drive):
    Path("t.csv").write_text("a,lift\n0.2,1\n0.9,7")
    assert "no column 'lfit'" in drive("print(1)", "--start", "t.csv", "--output", "lfit", status=2)


def test_a_column_that_the_command_cannot_set_is_no_input_and_a_missing_output_is_told(drive):
    Path("t.csv").write_text("a,mass,lift\n0.2,3,1\n0.9,4,7")
    code, flags = "print('mass = 1, lift = nan')", ["--start", "t.csv"]
    assert "add --output mass --output lift" in drive(code, *flags, status=2)
    said = drive(code, *flags, "--output", "mass", "--output", "lift")
    assert "1 of the runs that are done gave no value for lift" in said


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed.")
@pytest.mark.slow
def test_the_documented_command_drives_ngspice_to_the_closed_form(tmp_path, monkeypatch):
    (command,) = re.findall(
        r"```sh\n(kriglab run filter.study.*?)```", (DOCS / "running.md").read_text("utf-8"), re.S
    )
    shutil.copytree(DOCS, tmp_path / "docs")
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(command.replace("\\\n", " "))[1:]) == 0
    study = Study("filter.study")
    assert set(study.status) == {"done"}
    frequency = np.geomspace(10, 1e6, 200_000)
    for (R, L, C), (cutoff, peak) in zip(study.X, study.Y, strict=True):
        s = 2j * np.pi * frequency
        gain = -20 * np.log10(np.abs(1 + (R + s * L) * (s * C + 1 / 1000)))
        assert cutoff == pytest.approx(frequency[gain > -3].max(), rel=1e-3)
        assert peak == pytest.approx(gain.max(), abs=0.02)
