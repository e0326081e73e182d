import socket

import panel as pn
import pytest

from guiapp.cli import main
from guiapp.ui import server


@pytest.fixture
def served(monkeypatch):
    options = {}
    monkeypatch.setattr(pn, "serve", lambda app, **given: options.update(given))
    return options


@pytest.mark.parametrize("words", [[], ["serve"], ["--no-browser"]])
def test_the_default_is_to_serve_on_loopback(words, served, capsys):
    assert main(words) == 0
    assert (served["address"], served["show"]) == ("127.0.0.1", "--no-browser" not in words)
    assert set(served["websocket_origin"]) == {
        f"{host}:{served['port']}" for host in ("localhost", "127.0.0.1")
    }
    assert f"http://127.0.0.1:{served['port']}/" in capsys.readouterr().err


def test_a_taken_port_is_refused_if_asked_for_and_avoided_if_not(served, capsys, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["--port", str(port)]) == 2
        assert f"port {port}" in capsys.readouterr().err
        monkeypatch.setattr(server, "DEFAULT_PORT", port)
        assert main([]) == 0
        assert served["port"] != port


@pytest.mark.parametrize(
    ("words", "message"), [(["--port", "70000"], "--port is 70000"), (["--address", ""], "empty")]
)
def test_bad_flags_are_named(words, message, served, capsys):
    assert main(words) == 2
    assert message in capsys.readouterr().err
    assert not served
