"""A yardstick for repaint.py: Explore's plots, and a classic slider that swaps precomputed data into them."""

import sys

import panel as pn
from bokeh.models import CustomJS, Spacer

from guiapp.ui.frame.page import PLOT_HEIGHT
from guiapp.ui.pages.explore.plots import Heatmaps
from guiapp.ui.pages.explore.state import ExploreState

FRAMES = [next(ExploreState(start=20, smoothing=2.0**k).frames()) for k in range(7)]


def page():
    board, slider = Heatmaps(lambda *_: None), pn.widgets.IntSlider(start=0, end=6, value=6, width=250)
    beacon = Spacer(width=0, height=0, css_classes=["kriglab-beacon"], tags=[0])
    answer = "requestAnimationFrame(() => setTimeout(() => cb_obj.name = `${cb_obj.tags}`))"
    beacon.js_on_change("tags", CustomJS(code=answer))

    def answer_next_paint():
        beacon.tags = [beacon.tags[0] + 1]

    @pn.io.hold()
    def swap(event):
        board.show(FRAMES[event.new])
        answer_next_paint()

    board.show(FRAMES[6])
    slider.param.watch(swap, "value")
    pn.state.onload(answer_next_paint)
    plots = pn.pane.Bokeh(board.layout, sizing_mode="stretch_width", styles={"height": PLOT_HEIGHT})
    figures = pn.pane.HTML('<div class="figures">Bare</div>')
    return pn.Row(pn.Column(slider, figures, pn.pane.Bokeh(beacon)), plots, sizing_mode="stretch_width")


port = int(sys.argv[-1])
pn.serve(page, address="127.0.0.1", port=port, websocket_origin=f"localhost:{port}", show=False)
