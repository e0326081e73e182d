"""Who may use the app under `panel serve`, which listens on every interface unless it is given an address."""

import argparse
import ipaddress
import logging
import re
import sys
from collections.abc import Sequence
from typing import Any

import panel as pn
from bokeh.settings import settings

from guiapp.ui.server.shell import create_app

log = logging.getLogger("kriglab")
REFUSAL = (
    "This Kriglab server admits only its own machine. To admit others, start it with --address 0.0.0.0 and "
    "--allow-websocket-origin HOST:PORT."
)
_OWN_ORIGIN = re.compile(r"(localhost|127\.[\d.]+|\[::1\])(:\d+)?", re.IGNORECASE)


def invites_others(command: Sequence[str]) -> bool:
    """Whether the server was started with an address, or with an origin that is not on this machine."""
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--address")
    parser.add_argument("--allow-websocket-origin", action="append", default=[])
    options = parser.parse_known_args(command)[0]
    origins = settings.allowed_ws_origin() or options.allow_websocket_origin  # Bokeh's own order
    return bool(options.address) or not all(map(_OWN_ORIGIN.fullmatch, origins))


def is_local(request: Any) -> bool:
    """Whether a request comes from this machine.

    Only the socket can tell. A client may send any Host or Origin, and with `--use-xheaders` any `remote_ip`.
    """
    peer = request.connection.context.address
    is_unix_socket = isinstance(peer, str | bytes)
    return is_unix_socket or ipaddress.ip_address(peer[0]).is_loopback


def app_or_refusal() -> pn.Template:
    """The app for the visitor whose request is being served, if they are admitted."""
    request = getattr(getattr(pn.state.curdoc, "session_context", None), "request", None)
    is_warming_up = not isinstance(getattr(request, "remote_ip", None), str)  # Panel runs it with no visitor
    if is_warming_up or is_local(request) or invites_others(sys.orig_argv):
        return create_app()
    log.warning("A visitor was refused. %s", REFUSAL)
    return pn.Template(f"<!doctype html><title>Kriglab</title><p>{REFUSAL}</p>")
