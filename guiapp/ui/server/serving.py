"""Serve the app."""

import asyncio
import gc
import re
import secrets
import socket
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

import panel as pn
import psutil

from guiapp import resources
from guiapp.core import workers
from guiapp.core.checks import InputError
from guiapp.core.threads import one_blas_thread
from guiapp.study.running.cluster import Cluster
from guiapp.study.study import Study
from guiapp.ui.frame import jobs
from guiapp.ui.server import library
from guiapp.ui.server.shell import create_app

DEFAULT_PORT = 5006
LOOPBACK, EVERY_INTERFACE = "127.0.0.1", "0.0.0.0"


def _free_port(address: str, port: int | None) -> int:
    """The port to listen on: `port` if given, else the default or, if that is taken, any free port."""
    try:
        with socket.create_server((address, DEFAULT_PORT if port is None else port)) as probe:
            return int(probe.getsockname()[1])
    except (OSError, TypeError) as error:
        if port is None:
            return _free_port(address, 0)
        raise InputError(
            f"Cannot listen on {address}, port {port}: {error}. Try another --address or --port."
        ) from None


def _hosts(address: str) -> list[str]:
    """The names under which a visitor can reach a server on this address."""
    if address != EVERY_INTERFACE:
        return [address.lower()]
    interfaces = [each for group in psutil.net_if_addrs().values() for each in group]
    numbers = [each.address for each in interfaces if each.family == socket.AF_INET]
    name = socket.gethostname().lower()
    return list(dict.fromkeys(["localhost", name, *numbers]))


def _options(address: str, port: int, origins: Sequence[str] = ()) -> dict[str, Any]:
    """The options for Panel's server.

    Only the server's own pages and those of `origins` may connect, so no foreign site can drive the app.
    """
    own = [f"{host}:{port}" for host in {"localhost", LOOPBACK, *_hosts(address)}]
    options = {"address": address, "port": port, "websocket_origin": [*own, *map(str.lower, origins)]}
    if pn.config.basic_auth:
        options["basic_auth"] = pn.config.basic_auth
        options["cookie_secret"] = pn.config.cookie_secret or secrets.token_urlsafe()
        options["login_template"] = str(resources.path("login.html"))
    options["session_token_expiration"] = 24 * 3600  # seconds that a page may take to load
    return options | {"title": "Kriglab", "verbose": False, "check_unused_sessions_milliseconds": 1000}


def serve(
    address: str,
    port: int | None,
    origins: Sequence[str],
    study: Study | None,
    cluster: Cluster | None,
    *,
    browser: bool,
) -> None:
    """Serve until interrupted. Every visitor sees `study`, if one is given."""
    if not address.strip():
        raise InputError("--address is empty. Give a host name or an IPv4 address, such as 127.0.0.1.")
    for origin in origins:
        if not re.fullmatch(r"[\w.*-]+(:[0-9]{1,5})?", origin):
            raise InputError(f"--allow-websocket-origin is {origin!r}. Write it as HOST or HOST:PORT.")
    port = _free_port(address, port)
    library.opened = study
    workers.cluster = cluster
    urls = " and ".join(f"http://{host}:{port}/" for host in _hosts(address))
    print(f"Kriglab is at {urls} (Ctrl-C stops it)", file=sys.stderr, flush=True)
    # Exempt the loaded libraries from garbage collection, since scanning them pauses every visitor.
    gc.freeze()
    # At the default interval, a job waits 5 ms for the GIL after each NumPy call while another job runs.
    sys.setswitchinterval(2e-4)
    try:
        with one_blas_thread:  # or each job would switch to one and back
            pn.serve(create_app, show=browser, **_options(address, port, origins))
    finally:
        jobs.ending.set()


def in_background() -> str:
    """Serve on loopback, from a thread that ends with the interpreter. Returns the URL."""
    port, listening = _free_port(LOOPBACK, 0), Future[None]()

    async def run() -> None:
        try:
            pn.io.server.get_server(create_app, **_options(LOOPBACK, port)).start()
        except Exception as error:
            return listening.set_exception(error)
        listening.set_result(None)
        await asyncio.Event().wait()

    threading.Thread(target=asyncio.run, args=[run()], name="kriglab", daemon=True).start()
    listening.result()
    return f"http://localhost:{port}/"
