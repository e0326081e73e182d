"""The `kriglab` command's arguments."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

from guiapp import commands
from guiapp.core.checks import OUT_OF_MEMORY, InputError

_MANY: dict[str, Any] = {"action": "append", "default": [], "metavar": "COLUMN"}
_NAMES: dict[str, Any] = _MANY | {"metavar": "NAME"}
_RANGES: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME=TEXT"}
_RULES: dict[str, Any] = {
    "action": "append",
    "default": [],
    "metavar": "RULE",
    "help": 'a linear rule that every run keeps, such as "a + 2*b <= 1"; repeat it for several',
}
_KINDS = (
    "such as a=1:5, b=1e-4:1:log, c=1:6:whole, d=steel,alu,Ti, e=normal:800:50 or f=fidelity:coarse=1,fine=10"
)
_ANY_INPUTS = f"the values of an input, {_KINDS}; default: the study's, or the range of the runs"


def _methods() -> str:
    from guiapp.core.designs.one_shot import METHODS

    return ", ".join(METHODS)


def _criteria() -> str:
    from guiapp.core.criteria.choosing import CHOICES

    return f"how runs are chosen: {', '.join(CHOICES)}; default: auto, which follows the goal"


def _parser(words: list[str]) -> tuple[argparse.ArgumentParser, list[str]]:
    parser = argparse.ArgumentParser(
        prog="kriglab",
        description="Design and analyse computer experiments. Without a command, serve the app.",
        allow_abbrev=False,
    )
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, text: str) -> Callable[..., Any]:
        sub = choices.add_parser(name, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(run=name)
        return sub.add_argument

    def on_runs(name: str, text: str, more: str = "") -> Callable[..., Any]:
        add = command(name, text)
        add("runs", metavar="RUNS", help=f"a table (text or xlsx) or a study file{more}")
        add("--scheduler", metavar="ADDRESS", help="the address of a Dask cluster that makes the fits")
        add(
            "--output",
            **_MANY,
            help="a column of results; repeat it for several; default: all outputs",
        )
        on_table(add)
        add("--bounds", **_RANGES, help=_ANY_INPUTS)
        return add

    def on_table(add: Callable[..., Any]) -> None:
        add("--ignore", **_MANY, help="a column to leave out; repeat it for several")
        add("--input", **_MANY, help="a column that is an input, whatever it looks like")
        add(
            "--keep",
            **_MANY | {"metavar": "ROW", "type": int},
            help="a table's row, or a study's run, that counts though it looks like a summary or a failure",
        )
        add(
            "--curve",
            **_MANY | {"metavar": "NAME:AXIS"},
            help="an output that is a curve along an axis, such as volts:time; repeat it for several",
        )
        add("--sheet", metavar="NAME", help="the sheet of a workbook; default: the one most like runs")
        add("--encoding", metavar="NAME", help="a text file's encoding, such as cp1251; default: detected")

    def for_a_goal(add: Callable[..., Any]) -> None:
        add(
            "--minimize",
            **_NAMES,
            help="an output, or a figure such as p95(wait) or max(volts), to make smallest; up to two with "
            "--maximize",
        )
        add("--maximize", **_NAMES, help="an output to make as large as it can be")
        add(
            "--limit",
            **_MANY | {"metavar": "LIMIT"},
            help='a limit to keep while optimising, such as "stress<=250"',
        )
        add(
            "--match",
            **_MANY | {"metavar": "NAME=VALUE:SD"},
            help="a measurement to match, with its standard deviation; or a table of experiments",
        )
        add(
            "--chance",
            **_MANY | {"metavar": "EVENT"},
            help='an event whose chance is wanted, such as "stress>250"',
        )
        add("--average", **_NAMES, help="an output whose mean over the inputs is wanted")

    def choosing(add: Callable[..., Any]) -> None:
        criteria = _criteria() if {"suggest", "run"} & set(words) else ""
        add("--criterion", default="auto", metavar="NAME", help=criteria)
        add(
            "--level",
            type=float,
            metavar="Y",
            help="the value of the output that the criterion contour seeks",
        )
        for_a_goal(add)

    add = command("serve", "serve the app (the default)")
    add("study", nargs="?", metavar="STUDY", help="a study file to show")
    add("--port", type=int, metavar="N", help="the port; default: 5006 or, if that is taken, a free one")
    add("--address", default="127.0.0.1", metavar="A", help="where to listen; default: this machine only")
    add(
        "--allow-websocket-origin",
        dest="origins",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="another name under which visitors reach the app, as through a proxy",
    )
    add("--no-browser", action="store_true", help="do not open a browser")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="the address of a Dask cluster for fits and Compare's replicates",
    )

    add = command("design", "write a one-shot design as CSV")
    add("-n", type=int, required=True, metavar="N", help="the number of runs")
    add("--bounds", **_RANGES, required=True, help=f"one for each input, {_KINDS}")
    add("--where", **_RULES)
    methods = _methods() if "design" in words else ""  # they need SciPy, which takes a second to load
    add("--method", default="maximin_lhd", metavar="M", help=f"{methods}; default: %(default)s")
    add("--seed", type=int, default=0, metavar="S", help="the seed of the random choices; default: 0")

    add = on_runs("fit", "say how good an emulator of the runs is, and which inputs matter")
    add(
        "--save",
        metavar="FILE",
        help="write the model of all the outputs, for `predict` or guiapp.load; FILE.py, FILE.c and "
        "FILE.xlsx need no Kriglab",
    )
    add("--json", action="store_true", help="write JSON in place of text")

    add = on_runs(
        "predict",
        "write a table with the predicted mean and sd added, and run_sd for a noisy output",
        ", or a saved model",
    )
    add("at", metavar="AT", help="a table with a column for each input")

    add = on_runs("suggest", "write the next runs to make as CSV")
    add("-n", type=int, default=1, metavar="N", help="the number of runs; default: 1")
    add("--where", **_RULES)
    choosing(add)
    add("--repeats", action="store_true", help="suggest only repeats of noisy runs, and no new ones")
    add("--seed", type=int, default=0, metavar="S", help="the seed of the random choices; default: 0")

    add = on_runs(
        "answer", "say what the runs tell about a goal: the best setting, a match, a chance or an average"
    )
    add("--where", **_RULES)
    for_a_goal(add)
    add("--json", action="store_true", help="write JSON in place of text")

    add = on_runs("report", "write one HTML file with the verdict, the answer, the plots and the runs")
    add("file", metavar="FILE.html", help="the report to write; an earlier one is replaced")
    add("--where", **_RULES)
    for_a_goal(add)

    add = command("run", "run a simulator at the best points until the study has enough runs")
    add("study", metavar="STUDY", help="the study file to start or to go on with")
    add(
        "--command", required=True, help='the simulator, such as "./sim {a} {b} {seed}"; it prints its result'
    )
    add(
        "--template",
        **_MANY | {"metavar": "PATH"},
        help="an input deck or a folder of them, copied for each run with {a} or {a:.3f} filled in",
    )
    add(
        "--result",
        metavar="FILE",
        help="a file in the run's folder to read in place of what the command prints",
    )
    add(
        "--start",
        metavar="TABLE",
        help="begin a new study with these runs; those without results are made first",
    )
    on_table(add)
    add("--bounds", **_RANGES, help=f"one for each input of a new study, {_KINDS}")
    add("--where", **_RULES)
    choosing(add)
    add(
        "--runs",
        type=int,
        required=True,
        metavar="N",
        help="stop at this many runs, done or failed; a cheap one counts by its cost",
    )
    add(
        "--target",
        type=float,
        metavar="E",
        help="stop sooner, at this validated RMSE over the output's range",
    )
    add("--output", **_MANY, help="the name of a new study's output; repeat it for several; default: y")
    add("--workers", type=int, metavar="K", help="runs at once; default: 1, or the cluster's threads")
    add("--scheduler", metavar="ADDRESS", help="the address of a Dask cluster that makes the runs")
    add("--timeout", type=float, metavar="SECONDS", help="end a run after this time, and record it as failed")
    add("--retry", action="store_true", help="make the failed runs again")
    add("--seed", type=int, default=0, metavar="S", help="the seed of the random choices; default: 0")

    add = command("export", "write a study's runs and their status as CSV")
    add("study", metavar="STUDY", help="a study file")
    add("--errors", action="store_true", help="add a column that says why runs failed")
    return parser, list(choices.choices)


def _command(name: str) -> Callable[[argparse.Namespace], None]:
    """Load a command in a process of its own. Collecting garbage among the libraries would only delay it."""
    gc.disable()
    command = getattr(commands, name)
    gc.freeze()
    gc.enable()
    return command


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    parser, names = _parser(words)
    if not words or words[0] not in (*names, "-h", "--help"):
        words.insert(0, "serve")
    options = parser.parse_args(words, argparse.Namespace(has_own_process=arguments is None))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        (_command(options.run) if options.has_own_process else getattr(commands, options.run))(options)
        sys.stdout.flush()
    except InputError as error:
        print(f"kriglab: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print(f"kriglab: {OUT_OF_MEMORY}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0
