import csv
import socket
import threading

import panel as pn
import pytest

from guiapp import design
from guiapp.cli import main
from guiapp.ui.frame import jobs
from guiapp.ui.server import serving


@pytest.fixture
def served(monkeypatch):
    options = {}
    monkeypatch.setattr(jobs, "ending", threading.Event())
    monkeypatch.setattr(serving.gc, "freeze", lambda: None)
    monkeypatch.setattr(serving.sys, "setswitchinterval", lambda seconds: None)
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
        monkeypatch.setattr(serving, "DEFAULT_PORT", port)
        assert main([]) == 0
        assert served["port"] != port


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--port", "70000"], "--port is 70000"),
        (["--address", ""], "empty"),
        (["--allow-websocket-origin", "http://a/"], "HOST:PORT"),
    ],
)
def test_bad_flags_are_named(words, message, served, capsys):
    assert main(words) == 2
    assert message in capsys.readouterr().err
    assert not served


def test_design_writes_the_librarys_design_at_full_precision(capsys):
    assert (
        main(
            ["design", "-n", "5", "--bounds", "a,b=-2:1e3", "Δ=0:1", "--bounds", "c=5:6", "--method", "sobol"]
        )
        == 0
    )
    header, *rows = csv.reader(capsys.readouterr().out.splitlines())
    assert header == ["a,b", "Δ", "c"]
    assert [list(map(float, row)) for row in rows] == design(5, [[-2, 1e3], [0, 1], [5, 6]], "sobol").tolist()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-n 0 --bounds a=0:1", "-n is 0"),
        ("-n 3 --bounds a=1:0", "reversed"),
        ("-n 3 --bounds a=0:1 a=0:2", "repeated"),
        ("-n 999 --bounds a=0:1 --method imse", "too many"),
        ("-n 3 --bounds a=0:1 --method best", "Unknown method"),
    ],
)
def test_a_bad_design_is_refused_on_standard_error(words, message, capsys):
    assert main(["design", *words.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.out == ""


def test_a_class_server_allows_its_own_names_and_those_given_but_no_others(served, monkeypatch):
    monkeypatch.setattr(serving, "_free_port", lambda address, port: 5006)  # so that nothing listens
    assert main(["--address", "0.0.0.0", "--allow-websocket-origin", "Lab.example:443"]) == 0
    allowed = served["websocket_origin"]
    assert {"lab.example:443", "127.0.0.1:5006", f"{socket.gethostname().lower()}:5006"} <= set(allowed)
    assert not any("*" in origin for origin in allowed)
