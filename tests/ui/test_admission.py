"""Under `panel serve`, other machines are admitted only when that was asked for."""

import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from guiapp.ui.server.admission import invites_others, is_local


@pytest.mark.parametrize(
    ("flags", "invited"),
    [
        ("", False),
        ("--port 80 --use-xheaders --admin --autoreload", False),
        ("--address=", False),
        ("--allow-websocket-origin localhost:8000 --allow-websocket-origin=127.0.0.1:8000", False),
        ("--address 0.0.0.0", True),
        ("--addr=0.0.0.0", True),
        ("--allow-websocket-origin localhost.example.org", True),
        ("--allow-websocket-origin=*", True),
    ],
)
def test_an_address_or_an_origin_invites_others(flags, invited, monkeypatch):
    monkeypatch.delenv("BOKEH_ALLOW_WS_ORIGIN", raising=False)
    assert invites_others(["python", "-m", "panel", "serve", "launch.py", *flags.split()]) == invited


def test_so_does_an_origin_in_the_environment(monkeypatch):
    monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", "lab.example.org:5006")
    assert invites_others(["panel", "serve", "launch.py"])


@pytest.mark.parametrize(
    ("peer", "local"),
    [(("127.0.0.1", 9), True), (("::1", 9, 0, 0), True), ("", True), (("192.0.2.7", 9), False)],
)
def test_only_the_socket_says_who_is_local(peer, local):
    connection = SimpleNamespace(context=SimpleNamespace(address=peer))
    assert is_local(SimpleNamespace(connection=connection, remote_ip="127.0.0.1", host="localhost")) == local


# Runs in a network of its own, which has only a loopback device. That has a second, ordinary address.
VISITS = """
import asyncio, json, pathlib, sys
from bokeh.util.token import generate_jwt_token, generate_session_id
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect
import driver

async def gets_the_app(host):
    claims = {"Host": "localhost:5006", "Origin": "http://localhost:5006", "X-Real-Ip": "127.0.0.1"}
    page = await AsyncHTTPClient().fetch(f"http://{host}:5006/launch", headers=claims, request_timeout=120)
    request = HTTPRequest(f"ws://{host}:5006/launch/ws", headers=claims, request_timeout=120)
    token = generate_jwt_token(generate_session_id())  # a session that no page came before
    socket = await websocket_connect(request, subprotocols=["bokeh", token])
    for _ in range(3):
        await socket.read_message()
    for part in ({"msgid": "1", "msgtype": "PULL-DOC-REQ"}, {}, {}):
        socket.write_message(json.dumps(part))
    document = [await socket.read_message() for _ in range(3)][-1]
    return [b"only its own machine" not in page.body, "kriglab.connect" in document]

driver.COMMANDS["bare"] = [sys.executable, "-m", "panel", "serve", "launch.py"], "/launch"
with driver.serving("bare", pathlib.Path(sys.argv[1]), *sys.argv[2:], port=5006):
    print(json.dumps([asyncio.run(gets_the_app(host)) for host in ("127.0.0.1", "192.0.2.7")]))
"""
ISOLATED = [
    "unshare",
    "-rn",
    "sh",
    "-c",
    'ip link set lo up && ip addr add 192.0.2.7/32 dev lo && exec "$@"',
    "-",
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "admitted"), [(["--use-xheaders", "--warm"], False), (["--address", "0.0.0.0"], True)]
)
def test_a_visitor_from_another_address_who_claims_to_be_local(flags, admitted, tmp_path):
    if sys.platform != "linux" or subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("This needs `unshare` and `ip`, and the right to make a network namespace.")
    command = [*ISOLATED, sys.executable, "-c", VISITS, tmp_path / "log", *flags]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [[True, True], [admitted, admitted]]
    assert "Traceback" not in (tmp_path / "log").read_text()
