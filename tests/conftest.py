import contextlib
import io

import pytest


@pytest.fixture
def run_code(tmp_path, monkeypatch):
    """Run a page's Python beside its CSV download, and return what it prints."""

    def run(page):
        monkeypatch.chdir(tmp_path)
        (tmp_path / f"{page.key}.csv").write_bytes(page.csv().getvalue())
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(page.frame.code, {})
        return printed.getvalue()

    return run


@pytest.fixture
def open_page():
    """A page without a browser. Outside a server, each change is computed and drawn before it returns."""
    from guiapp.ui.shell import Shell

    def open_(page, **query):
        shell = Shell({"page": page} | {name: str(value) for name, value in query.items()})
        assert shell.page.message == ""
        shell.page.resume()
        return shell.page

    return open_
