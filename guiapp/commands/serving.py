"""`kriglab serve`."""

from argparse import Namespace
from pathlib import Path

from guiapp.core.checks import InputError, whole
from guiapp.study.running.cluster import Cluster
from guiapp.study.study import Study


def serve(options: Namespace) -> None:
    port = None if options.port is None else whole(options.port, "--port", 0, 65535)
    if options.study is not None and not Path(options.study).exists():
        raise InputError(f"{options.study!r} is neither a command nor a study file. See kriglab --help.")
    study = None if options.study is None else Study(options.study)
    cluster = None if options.scheduler is None else Cluster(options.scheduler)
    from guiapp.ui.server import serving  # Panel takes seconds to load, and only this command needs it

    serving.serve(options.address, port, options.origins, study, cluster, browser=not options.no_browser)
