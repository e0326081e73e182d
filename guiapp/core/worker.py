"""How a worker process behaves."""

import multiprocessing
import os
import signal
import threading


def serve_parent() -> None:
    """Yield the processor to the parent, leave Ctrl-C to it, and end when it does, however it ends."""
    if hasattr(os, "nice"):
        os.nice(10)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def outlive_nothing() -> None:
        parent.join()
        os._exit(0)

    threading.Thread(target=outlive_nothing, daemon=True).start()
