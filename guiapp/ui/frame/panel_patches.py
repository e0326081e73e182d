"""Repairs to Panel itself, made once when the app is imported."""

import logging
from typing import Any

from panel.io import document
from tornado.websocket import WebSocketClosedError

_send_queued: Any = getattr(document, "_dispatch_msgs", None)


async def _send_all_queued(doc: Any) -> None:
    """Panel 1.9 strands a message that is queued while the one before it is being written.

    The earlier task then clears the flag that the later one waits for, and the browser sees the
    message, often a whole frame, only after the visitor's next change. Panel 1.11 has another queue.
    """
    if doc in document._WRITE_MSGS:
        document._WRITE_BLOCK[doc] = True
    await _send_queued(doc)


def _is_a_fault(record: logging.LogRecord) -> bool:
    """A tab may close while a message is half written. Panel then leaves its tasks to log tracebacks."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


logging.getLogger("asyncio").addFilter(_is_a_fault)
if _send_queued and hasattr(document, "_WRITE_MSGS") and hasattr(document, "_WRITE_BLOCK"):
    document._dispatch_msgs = _send_all_queued
