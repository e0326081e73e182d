"""The browser answers each frame once it has painted it, so that work cannot run ahead of the screen."""

import asyncio
import contextlib

import panel as pn
from bokeh.models import CustomJS, Spacer

PATIENCE = 1.0  # seconds to wait for one answer before going on without it
# Bokeh keeps the data limits of a plot that has left the page, and adds them to those of its return.
_ON_FRAME = """
for (const {_plot_bounds: views} of cb_obj.document.all_models) {
  const gone = [...(views?.keys() ?? [])].filter((view) => !view.el.isConnected)
  gone.forEach((view) => views.delete(view))
  if (gone.length) for (const view of views.keys()) view.range_manager?.update_dataranges()
}
requestAnimationFrame(() => setTimeout(() => {
  dispatchEvent(new Event("kriglab-painted"))
  cb_obj.name = `${cb_obj.tags}`
}))
"""


class Beacon:
    def __init__(self) -> None:
        self._answered = asyncio.Event()
        self._answered.set()
        self._model = Spacer(width=0, height=0, css_classes=["kriglab-beacon"])
        self._model.js_on_change("tags", CustomJS(code=_ON_FRAME))
        self._model.on_change("name", lambda attr, old, new: self._answered.set())
        self.view = pn.pane.Bokeh(self._model, margin=0)

    def ask(self) -> None:
        if self._model.document is not None and self._model.document.session_context is not None:
            self._answered.clear()
            self._model.tags = [1 + (self._model.tags or [0])[0]]

    async def answered(self) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._answered.wait(), PATIENCE)
