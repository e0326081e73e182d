"""The `kriglab` command."""

import argparse
import csv
import io
import os
import sys
from collections.abc import Sequence

from guiapp.core.checks import InputError, whole
from guiapp.core.designs.one_shot import METHODS, design
from guiapp.core.ranges import parse_ranges


def _serve(options: argparse.Namespace) -> None:
    port = None if options.port is None else whole(options.port, "--port", 0, 65535)
    from guiapp.ui.server import serve  # Panel takes seconds to load, and only this command needs it

    serve(options.address, port, browser=not options.no_browser)


def _design(options: argparse.Namespace) -> None:
    names, bounds = parse_ranges(options.bounds)
    runs = design(whole(options.n, "-n"), bounds, options.method, seed=options.seed)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    csv.writer(sys.stdout, lineterminator="\n").writerows([names, *runs.tolist()])


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="kriglab",
        description="Design and analyse computer experiments. Without a command, serve the app.",
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    serve = commands.add_parser("serve", help="serve the app (the default)", allow_abbrev=False)
    serve.add_argument("--port", type=int, metavar="N", help="default: 5006 or, if that is taken, a free one")
    serve.add_argument(
        "--address", default="127.0.0.1", metavar="A", help="default: 127.0.0.1, for this machine only"
    )
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser")
    serve.set_defaults(run=_serve)

    plan = commands.add_parser("design", help="write a one-shot design as CSV", allow_abbrev=False)
    plan.add_argument("-n", type=int, required=True, metavar="N", help="the number of runs")
    plan.add_argument(
        "--bounds",
        nargs="+",
        action="extend",
        required=True,
        metavar="NAME=LOW:HIGH",
        help="one for each input",
    )
    plan.add_argument(
        "--method", default="maximin_lhd", metavar="M", help=f"{', '.join(METHODS)}; default: %(default)s"
    )
    plan.add_argument("--seed", type=int, default=0, metavar="S", help="default: 0")
    plan.set_defaults(run=_design)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help")):
        words.insert(0, "serve")
    options = _parser().parse_args(words)
    try:
        options.run(options)
        sys.stdout.flush()
    except InputError as error:
        print(f"kriglab: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0
