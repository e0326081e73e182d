"""A yardstick for repaint.py: Explore's plots, and a classic slider that swaps precomputed data into them."""

import sys

import panel as pn
from bokeh.models import CustomJS, Spacer

from guiapp.ui.pages.explore.plots import Heatmaps
from guiapp.ui.pages.explore.state import ExploreState

FRAMES = [next(ExploreState(start=20, smoothing=2.0**k).frames()) for k in range(7)]
# As the app's own page answers a frame, after its paint.
ANSWER = """requestAnimationFrame(() => setTimeout(() => {
  document.body.dataset.frames = cb_obj.tags
  dispatchEvent(new Event("kriglab-painted"))
}))"""


def page():
    board, slider = Heatmaps(lambda *_: None), pn.widgets.IntSlider(start=0, end=6, value=6, width=250)
    beacon = Spacer(width=0, height=0, tags=[0])
    beacon.js_on_change("tags", CustomJS(code=ANSWER))

    def answer_next_paint():
        beacon.tags = [beacon.tags[0] + 1]

    @pn.io.hold()
    def swap(event):
        board.show(FRAMES[event.new])
        answer_next_paint()

    board.show(FRAMES[6])
    slider.param.watch(swap, "value")
    pn.state.onload(answer_next_paint)
    plots = pn.pane.Bokeh(board.layout, sizing_mode="stretch_both")
    stage = pn.Column(plots, sizing_mode="stretch_width", height=540, styles={"container-type": "size"})
    return pn.Row(pn.Column(slider, pn.pane.Bokeh(beacon)), stage, sizing_mode="stretch_width")


port = int(sys.argv[-1])
pn.serve(page, address="127.0.0.1", port=port, websocket_origin=f"localhost:{port}", show=False)
