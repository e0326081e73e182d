"""Serve the app."""

import gc
import socket
import sys

import panel as pn

from guiapp.core.checks import InputError
from guiapp.study.running.cluster import Cluster
from guiapp.study.study import Study
from guiapp.ui import library, workers
from guiapp.ui.shell import create_app

DEFAULT_PORT = 5006
EVERY_INTERFACE = "0.0.0.0"


def _free_port(address: str, port: int | None) -> int:
    """The port to listen on. Without one given, the default or, if that is taken, any."""
    try:
        with socket.create_server((address, DEFAULT_PORT if port is None else port)) as probe:
            return int(probe.getsockname()[1])
    except (OSError, TypeError) as error:
        if port is None:
            return _free_port(address, 0)
        raise InputError(
            f"Cannot listen on {address}, port {port}: {error}. Try another --address or --port."
        ) from None


def serve(
    address: str,
    port: int | None,
    *,
    browser: bool,
    study: Study | None = None,
    cluster: Cluster | None = None,
) -> None:
    """Serve until interrupted. Every visitor sees `study`, if one is given."""
    if not address.strip():
        raise InputError("--address is empty. Give a host name or an IPv4 address, such as 127.0.0.1.")
    port, library.opened, workers.cluster = _free_port(address, port), study, cluster
    # On one interface, only its own pages may connect, so that no foreign site can drive the app.
    everywhere = address == EVERY_INTERFACE
    origins = (
        ["*"] if everywhere else [f"{host}:{port}" for host in {"localhost", "127.0.0.1", address.lower()}]
    )
    url = f"http://{'localhost' if everywhere else address}:{port}/"
    print(f"Kriglab is at {url} (Ctrl-C stops it)", file=sys.stderr, flush=True)
    gc.freeze()  # the collector need not walk the libraries again, which pauses every visitor
    sys.setswitchinterval(2e-4)  # else each of a job's NumPy calls waits 5 ms behind another's Python
    pn.serve(
        create_app,
        address=address,
        port=port,
        websocket_origin=origins,
        title="Kriglab",
        show=browser,
        verbose=False,
        check_unused_sessions_milliseconds=1000,
    )
