"""How a worker process behaves."""

import importlib
import multiprocessing
import os
import signal
import threading


def serve_parent() -> None:
    """Set up a worker: lower its priority, ignore Ctrl-C, and exit when the parent ends for any reason."""
    if hasattr(os, "nice"):
        os.nice(10)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def outlive_nothing() -> None:
        parent.join()
        os._exit(0)

    threading.Thread(target=outlive_nothing, daemon=True).start()


def warm_up() -> None:
    """Load what a fit needs, which takes a second."""
    importlib.import_module("guiapp.core.models.fitting")
