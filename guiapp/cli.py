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

_KINDS = (
    "such as a=1:5, b=1e-4:1:log, c=1:6:whole, d=steel,alu,Ti, e=normal:800:50 or f=fidelity:coarse=1,fine=10"
)
_SEVERAL = "repeat it for several"


def _methods() -> str:
    from guiapp.core.designs.one_shot import METHODS

    return ", ".join(METHODS)


def _criteria() -> str:
    from guiapp.core.criteria.choosing import CHOICES

    return f"how runs are chosen: {', '.join(CHOICES)}; default: auto, which follows the goal"


class _Options:
    """Declares one command's options, singly or in the groups that several commands share."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self._add = parser.add_argument

    def one(self, name: str, metavar: str | None, text: str, **more: Any) -> None:
        self._add(name, metavar=metavar, help=text, **more)

    def many(self, name: str, metavar: str, text: str, **more: Any) -> None:
        self.one(name, metavar, text, action="append", default=[], **more)

    def flag(self, name: str, text: str) -> None:
        self._add(name, action="store_true", help=text)

    def bounds(self, text: str, required: bool = False) -> None:
        self.one("--bounds", "NAME=TEXT", text, nargs="+", action="extend", required=required)

    def rules(self) -> None:
        text = f'a linear rule that every run keeps, such as "a + 2*b <= 1"; {_SEVERAL}'
        self.many("--where", "RULE", text)

    def seed(self) -> None:
        self.one("--seed", "S", "the seed of the random choices; default: 0", type=int, default=0)

    def runs(self, more: str = "") -> None:
        self.one("runs", "RUNS", f"a table (text or xlsx) or a study file{more}")
        self.one("--scheduler", "ADDRESS", "the address of a Dask cluster that makes the fits")
        self.many("--output", "COLUMN", f"a column of results; {_SEVERAL}; default: all outputs")
        self.table()
        self.bounds(f"the values of an input, {_KINDS}; default: the study's, or the range of the runs")

    def table(self) -> None:
        self.many("--ignore", "COLUMN", f"a column to leave out; {_SEVERAL}")
        self.many("--input", "COLUMN", "a column that is an input, whatever it looks like")
        kept = "a table's row, or a study's run, that counts though it looks like a summary or a failure"
        self.many("--keep", "ROW", kept, type=int)
        curve = f"an output that is a curve along an axis, such as volts:time; {_SEVERAL}"
        self.many("--curve", "NAME:AXIS", curve)
        self.one("--sheet", "NAME", "the sheet of a workbook; default: the one most like runs")
        self.one("--encoding", "NAME", "a text file's encoding, such as cp1251; default: detected")

    def goal(self) -> None:
        aim = "an output, or a figure such as p95(wait) or max(volts)"
        self.many("--minimize", "NAME", f"{aim}, to make smallest; up to two with --maximize")
        self.many("--maximize", "NAME", "an output to make as large as it can be")
        self.many("--limit", "LIMIT", 'a limit to keep while optimising, such as "stress<=250"')
        measured = "a measurement to match, with its standard deviation; or a table of experiments"
        self.many("--match", "NAME=VALUE:SD", measured)
        self.many("--chance", "EVENT", 'an event whose chance is wanted, such as "stress>250"')
        self.many("--average", "NAME", "an output whose mean over the inputs is wanted")

    def choosing(self, criteria: str) -> None:
        self.rules()
        self.one("--criterion", "NAME", criteria, default="auto")
        self.one("--level", "Y", "the value of the output that the criterion contour seeks", type=float)
        self.goal()


def _parser(words: list[str]) -> tuple[argparse.ArgumentParser, list[str]]:
    """Return the parser, and the names of its commands."""
    parser = argparse.ArgumentParser(
        prog="kriglab",
        description="Design and analyse computer experiments. Without a command, serve the app.",
        allow_abbrev=False,
    )
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # These lists need SciPy, which takes a second to load.
    methods = _methods() if "design" in words else ""
    criteria = _criteria() if {"suggest", "run"} & set(words) else ""

    def command(name: str, text: str) -> _Options:
        sub = choices.add_parser(name, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(run=name)
        return _Options(sub)

    add = command("serve", "serve the app (the default)")
    add.one("study", "STUDY", "a study file to show", nargs="?")
    add.one("--port", "N", "the port; default: 5006 or, if that is taken, a free one", type=int)
    add.one("--address", "A", "where to listen; default: this machine only", default="127.0.0.1")
    origin = "another name under which visitors reach the app, as through a proxy"
    add.many("--allow-websocket-origin", "HOST[:PORT]", origin, dest="origins")
    add.flag("--no-browser", "do not open a browser")
    add.one("--scheduler", "ADDRESS", "the address of a Dask cluster for fits and Compare's replicates")

    add = command("design", "write a one-shot design as CSV")
    add.one("-n", "N", "the number of runs", type=int, required=True)
    add.bounds(f"one for each input, {_KINDS}", required=True)
    add.rules()
    add.one("--method", "M", f"{methods}; default: %(default)s", default="maximin_lhd")
    add.seed()

    add = command("fit", "say how good an emulator of the runs is, and which inputs matter")
    add.runs()
    saving = "write the model of all the outputs, for `predict` or guiapp.load"
    add.one("--save", "FILE", f"{saving}; FILE.py, FILE.c and FILE.xlsx need no Kriglab")
    add.flag("--json", "write JSON in place of text")

    add = command(
        "predict", "write a table with the predicted mean and sd added, and run_sd for a noisy output"
    )
    add.runs(", or a saved model")
    add.one("at", "AT", "a table with a column for each input")

    add = command("suggest", "write the next runs to make as CSV")
    add.runs()
    add.one("-n", "N", "the number of runs; default: 1", type=int, default=1)
    add.choosing(criteria)
    add.flag("--repeats", "suggest only repeats of noisy runs, and no new ones")
    add.seed()

    add = command(
        "answer", "say what the runs tell about a goal: the best setting, a match, a chance or an average"
    )
    add.runs()
    add.rules()
    add.goal()
    add.flag("--json", "write JSON in place of text")

    add = command("report", "write one HTML file with the verdict, the answer, the plots and the runs")
    add.runs()
    add.one("file", "FILE.html", "the report to write; an earlier one is replaced")
    add.rules()
    add.goal()

    add = command("run", "run a simulator at the best points until the study has enough runs")
    add.one("study", "STUDY", "the study file to start or to go on with")
    simulator = 'the simulator, such as "./sim {a} {b} {seed}"; it prints its result'
    add.one("--command", None, simulator, required=True)
    deck = "an input deck or a folder of them, copied for each run with {a} or {a:.3f} filled in"
    add.many("--template", "PATH", deck)
    add.one("--result", "FILE", "a file in the run's folder to read in place of what the command prints")
    add.one("--start", "TABLE", "begin a new study with these runs; those without results are made first")
    add.table()
    add.bounds(f"one for each input of a new study, {_KINDS}")
    add.choosing(criteria)
    budget = "stop at this many runs, done or failed; a cheap one counts by its cost"
    add.one("--runs", "N", budget, type=int, required=True)
    add.one("--target", "E", "stop sooner, at this validated RMSE over the output's range", type=float)
    add.many("--output", "COLUMN", f"the name of a new study's output; {_SEVERAL}; default: y")
    add.one("--workers", "K", "runs at once; default: 1, or the cluster's threads", type=int)
    add.one("--scheduler", "ADDRESS", "the address of a Dask cluster that makes the runs")
    add.one("--timeout", "SECONDS", "end a run after this time, and record it as failed", type=float)
    add.flag("--retry", "make the failed runs again")
    add.seed()

    add = command("export", "write a study's runs and their status as CSV")
    add.one("study", "STUDY", "a study file")
    add.flag("--errors", "add a column that says why runs failed")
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
        run = _command(options.run) if options.has_own_process else getattr(commands, options.run)
        run(options)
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
