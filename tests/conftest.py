import asyncio
import contextlib
import io
import time
from itertools import groupby
from types import SimpleNamespace

import pytest

from guiapp.cli import main
from guiapp.ui.frame import load


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The browser's tests share one process and its server. They take longest, so they start first.

    Of a sweep, only the first case is in the quick run.
    """
    items.sort(key=lambda item: item.path.parent.name != "browser")
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker(pytest.mark.xdist_group("browser"))
    for _, cases in groupby(items, lambda item: (item.path, item.originalname)):
        for item in list(cases)[1:]:
            if item.get_closest_marker("sweep"):
                item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True, scope="session")
def studies(tmp_path_factory, worker_id):
    """Where the app, and the servers that the tests start, keep their studies."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KRIGLAB_STUDIES", str(folder := tmp_path_factory.mktemp("studies")))
        own = tmp_path_factory.getbasetemp()
        patch.setenv("KRIGLAB_CACHE", str((own if worker_id == "master" else own.parent) / "cache"))
        yield folder


@pytest.fixture(autouse=True, scope="session")
def calm():
    """Tests open pages fast enough to count as a crowd. Hide that, so that none depends on the timing."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(load, "time", SimpleNamespace(monotonic=time.monotonic, process_time=lambda: 0.0))
        yield


@pytest.fixture
def kriglab(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, and return what it prints."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        assert main(list(map(str, words))) == status, capsys.readouterr().err
        return capsys.readouterr()

    return run


@pytest.fixture
def run_code(tmp_path, monkeypatch):
    """Run a page's Python beside its CSV download, and return what it prints."""

    def run(page):
        monkeypatch.chdir(tmp_path)
        (tmp_path / f"{page.key}.csv").write_bytes(page.csv().content)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(page.frame.code, {})
        return printed.getvalue()

    return run


@pytest.fixture
def open_app(monkeypatch):
    """The app without a browser. Outside a server, each change is computed and drawn before it returns."""
    import panel as pn

    from guiapp.ui.server.shell import Shell

    jobs = []

    def execute(_, job):  # one that a job asks for runs after it
        jobs.append(job)
        while job is not None and jobs[0] is job:
            asyncio.run(job())
            jobs.pop(0)
            job = jobs[0] if jobs else None

    monkeypatch.setattr(type(pn.state), "execute", execute)
    monkeypatch.delenv("KRIGLAB_LESSONS", raising=False)

    def open_(**query):
        shell = Shell({name: str(value) for name, value in query.items()})
        shell.start()
        return shell

    return open_


@pytest.fixture
def open_page(open_app):
    def open_(page, **query):
        shown = open_app(page=page, **query).page
        assert shown.message == ""
        return shown

    return open_
