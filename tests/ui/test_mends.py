import asyncio

import pytest
from bokeh.document import Document
from bokeh.document.events import TitleChangedEvent
from bokeh.protocol import Protocol
from panel.io import document

from guiapp.ui import mends  # noqa: F401  (importing it applies them)


class Connection:
    protocol, _socket = Protocol(), object()


@pytest.mark.parametrize("ticks", range(6))
def test_a_message_queued_during_the_last_one_is_sent(monkeypatch, ticks):
    doc, connection, sent = Document(), Connection(), []

    def write(_, msg):
        sent.extend(event["title"] for event in msg.content["events"])
        return [asyncio.ensure_future(asyncio.sleep(0))]

    def queue(title):
        document.schedule_write_events(doc, [connection], [TitleChangedEvent(doc, title)])

    async def visit():
        queue("controls")
        for _ in range(ticks):
            await asyncio.sleep(0)
        queue("frame")
        for _ in range(20):
            await asyncio.sleep(0)

    monkeypatch.setitem(document.extra_socket_handlers, object, write)
    asyncio.run(visit())
    assert sent == ["controls", "frame"]
