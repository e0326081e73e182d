"""A browser tab at the level of Bokeh's protocol: so cheap that a class of them fits beside the server."""

import asyncio
import json
import re
import time

from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect


def _objects(value):
    if isinstance(value, dict):
        if value.get("type") == "object":
            yield value
        value = list(value.values())
    for part in value if isinstance(value, list) else ():
        yield from _objects(part)


class Visitor:
    """`frames` counts the frames that came, and `alerts` holds the page's messages."""

    def __init__(self):
        self.frames, self.alerts, self.figures = 0, [], {}
        self._painted = asyncio.Event()

    async def open(self, url, query="", wait=True):
        page = (await AsyncHTTPClient().fetch(f"{url}?{query}", request_timeout=120)).body.decode()
        token = re.search(r'"token":\s*"([^"]+)"', page)[1]
        address = f"{url.replace('http', 'ws', 1).rstrip('/')}/ws"
        self._socket = await websocket_connect(address, subprotocols=["bokeh", token])
        await self._receive()
        self._send("PULL-DOC-REQ", {})
        self._models = list(_objects((await self._receive())["doc"]["roots"]))
        self._window = next(
            m["id"] for m in self._models if m.get("attributes", {}).get("class_name") == "Window"
        )
        self._reader = asyncio.create_task(self._read())
        self._event("document_ready")
        if wait:
            await self._frame()
        return self

    def _send(self, kind, content):
        for part in ({"msgid": "1", "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))

    def _event(self, name, **values):
        data = {"type": "event", "name": name, "values": {"type": "map", "entries": list(values.items())}}
        self._send(
            "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": data}]}
        )

    async def _receive(self):
        header, _, content = [json.loads(await self._socket.read_message()) for _ in range(3)]
        for _ in range(2 * header.get("num_buffers", 0)):
            await self._socket.read_message()
        if header["msgtype"] == "ERROR":
            self.alerts.append(content["text"])
        return content

    async def _read(self):
        while True:
            for event in (await self._receive()).get("events", ()):
                name, new = event.get("attr"), event.get("new")
                parts = dict(new.get("entries", ())) if isinstance(new, dict) else {}
                if name == "alert" and parts["text"]:
                    self.alerts.append(parts["text"])
                elif name == "result" and parts["frames"] > self.frames:
                    self.frames, self.figures = parts["frames"], dict(parts["figures"])
                    if parts["awaited"]:
                        self._tell(kind="painted")
                    self._painted.set()

    def _tell(self, **message):
        data = {"type": "map", "entries": list(message.items())}
        self._event("data_event", model={"id": self._window}, data=data)

    async def _frame(self):
        self._painted.clear()
        await asyncio.wait_for(self._painted.wait(), 120)

    async def press(self, label, *values):
        """Seconds from the click to the next frame with other figures."""
        began, before = time.perf_counter(), self.figures
        self._tell(kind="press", key=label, values=values, count=0)
        while self.figures == before:
            await self._frame()
        return time.perf_counter() - began

    def close(self):
        self._reader.cancel()
        self._socket.close()
