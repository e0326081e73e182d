"""A real server in this process, and visitors at the level of its protocol."""

import asyncio
import threading
import time

import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect
from visitor import Visitor

import guiapp
from guiapp.core.interruption import checkpoint
from guiapp.ui.pages.allocate.state import AllocateState
from guiapp.ui.server.shell import Shell


@pytest.fixture(scope="module")
def url():
    return guiapp.show().url.partition("?")[0]


@pytest.fixture
def closings(monkeypatch):
    """Counts the sessions that end. Bokeh's current document is global, so none may outlive its test."""
    count, close = threading.Semaphore(0), Shell.close
    monkeypatch.setattr(Shell, "close", lambda shell: (close(shell), count.release()))
    return count


@pytest.mark.slow
def test_an_endless_job_blocks_nobody_and_ends_with_its_tab(url, closings, monkeypatch):
    begun, ended, give_up = threading.Event(), threading.Event(), threading.Event()

    def endless(state):
        begun.set()
        try:
            while not give_up.is_set():
                checkpoint()
                time.sleep(0.01)
            yield
        finally:
            ended.set()

    async def visit():
        busy = await Visitor().open(url, "page=allocate", wait=False)
        assert await asyncio.to_thread(begun.wait, 60)
        other = await Visitor().open(url)
        await other.press("Step")
        assert (other.figures["Runs"], other.alerts, ended.is_set()) == ("7", [], False)
        for visitor in (other, busy):
            assert not ended.is_set()
            visitor.close()
            assert await asyncio.to_thread(closings.acquire, timeout=60)
        assert await asyncio.to_thread(ended.wait, 60)

    monkeypatch.setattr(AllocateState, "compute", endless)
    try:
        asyncio.run(visit())
    finally:
        give_up.set()


def test_a_foreign_page_cannot_connect(url):
    async def connect():
        request = HTTPRequest(f"{url.replace('http', 'ws', 1)}ws", headers={"Origin": "http://other.example"})
        await websocket_connect(request)

    with pytest.raises(HTTPClientError, match="403"):
        asyncio.run(connect())
