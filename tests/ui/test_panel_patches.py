import asyncio
import gc
import subprocess
import sys

import pytest
from bokeh.document import Document
from bokeh.document.events import TitleChangedEvent
from bokeh.protocol import Protocol
from panel.io import document
from tornado.websocket import WebSocketClosedError

from guiapp.ui.frame import panel_patches


class Connection:
    protocol, _socket = Protocol(), object()


CONNECTION = Connection()


async def queue(doc, title, ticks=20):
    """Have Panel send a new title, and give the loop so many turns."""
    document.schedule_write_events(doc, [CONNECTION], [TitleChangedEvent(doc, title)])
    for _ in range(ticks):
        await asyncio.sleep(0)


@pytest.mark.parametrize("ticks", range(6))
def test_a_message_queued_during_the_last_one_is_sent(monkeypatch, ticks):
    doc, sent = Document(), []

    def write(_, msg):
        sent.extend(event["title"] for event in msg.content["events"])
        return [asyncio.ensure_future(asyncio.sleep(0))]

    async def visit():
        await queue(doc, "controls", ticks)
        await queue(doc, "frame")

    monkeypatch.setitem(document.extra_socket_handlers, object, write)
    asyncio.run(visit())
    assert sent == ["controls", "frame"]


@pytest.mark.parametrize(("error", "logged"), [(WebSocketClosedError, False), (ZeroDivisionError, True)])
def test_a_tab_that_closes_in_mid_message_is_no_error(monkeypatch, caplog, error, logged):
    async def part():
        raise error

    def write(_, msg):  # as Tornado does: one part fails later, and the next at once
        asyncio.ensure_future(part())  # noqa: RUF006
        raise error

    monkeypatch.setitem(document.extra_socket_handlers, object, write)
    asyncio.run(queue(Document(), "frame"))
    gc.collect()
    assert any(record.exc_info[0] is error for record in caplog.records if record.exc_info) == logged


@pytest.mark.slow
def test_a_viewer_has_the_repairs_without_the_apps_server():
    code = "import guiapp, sys; guiapp.viewer('start'); sys.exit(sys.argv[1] not in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, panel_patches.__name__]).returncode == 0
