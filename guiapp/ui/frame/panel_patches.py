"""All that uses Panel's private names. If an upgrade drops one, its repair or shortcut just lapses."""

import logging
from typing import Any

from panel.custom import JSComponent
from panel.io import document
from panel.io.state import set_curdoc
from tornado.websocket import WebSocketClosedError

_send_queued: Any = getattr(document, "_dispatch_msgs", None)


async def _send_all_queued(doc: Any) -> None:
    """Send Panel's queued messages, after setting the flag that allows them to be sent.

    Panel 1.9 strands a message that is queued while the previous one is being written: the earlier task
    clears the flag that the later task waits for. The browser then gets the message, often a whole frame,
    only after the visitor's next change. Panel 1.11 has a different queue.
    """
    if doc in document._WRITE_MSGS:
        document._WRITE_BLOCK[doc] = True
    await _send_queued(doc)


class PlainDataComponent(JSComponent):
    """A component whose own parameters are plain data, which only the server changes.

    It skips Panel's busy indicator and its search for nested models, which take a tenth of a step's time.
    """

    def _process_bokeh_event(self, doc: Any, event: Any) -> None:
        with set_curdoc(doc):
            getattr(self, "_process_event", lambda event: self._handle_msg(event.data))(event)

    def _update_model(self, events: Any, msg: Any, root: Any, model: Any, *rest: Any, **more: Any) -> None:
        if hasattr(model, "data") and msg.keys().isdisjoint(JSComponent.param):
            model.data.update(**msg)
        else:
            super()._update_model(events, msg, root, model, *rest, **more)


def _is_a_fault(record: logging.LogRecord) -> bool:
    """A log filter that drops the tracebacks from Panel's tasks when a tab closes in mid-message."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


logging.getLogger("asyncio").addFilter(_is_a_fault)
if _send_queued and hasattr(document, "_WRITE_MSGS") and hasattr(document, "_WRITE_BLOCK"):
    document._dispatch_msgs = _send_all_queued
