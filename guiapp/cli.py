"""The `kriglab` command."""

import argparse
import sys
from collections.abc import Sequence

from guiapp.core.checks import InputError, whole


def _serve(options: argparse.Namespace) -> None:
    port = None if options.port is None else whole(options.port, "--port", 0, 65535)
    from guiapp.ui.server import serve  # Panel takes seconds to load, and only this command needs it

    serve(options.address, port, browser=not options.no_browser)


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
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help")):
        words.insert(0, "serve")
    options = _parser().parse_args(words)
    try:
        options.run(options)
    except InputError as error:
        print(f"kriglab: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
