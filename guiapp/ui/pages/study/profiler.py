"""The profiler on the Study page, with the first output's surface over two inputs beside it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn
import param

from guiapp import resources
from guiapp.graphics import axes, charts, theme
from guiapp.graphics.heatmap import Heatmap, map_chart
from guiapp.study import findings
from guiapp.study.profile import Profile, as_json
from guiapp.ui.frame.panel_patches import PlainDataComponent
from guiapp.ui.pages.study.frames import StudyFrame

_ON_A_PHONE = """@media (max-width: 760px) {
  :host, :host > * {
    flex: none !important; flex-direction: column !important; width: 100%; height: auto !important
  }
}"""


class ProfilerPane(PlainDataComponent):
    """Carries a profile's layout and numbers to assets/scripts/profiling.js, and its requests back."""

    layout, numbers = param.String("null"), param.String("null")
    _esm = "export const render = (context) => kriglab.profiler(context)"

    def __init__(self, asked: Callable[[str, dict[str, float]], None]) -> None:
        looks = {"sizing_mode": "stretch_both", "margin": 0, "styles": {"flex": "3", "min-width": "0"}}
        super().__init__(
            stylesheets=[resources.text("profiler/profiler.css")], css_classes=["sheet"], **looks
        )
        self._asked = asked

    def _handle_msg(self, data: Any) -> None:
        self._asked(data["request"], data["setting"])


class ProfilerPlots:
    def __init__(self, has_surface: bool, asked: Callable[[str, dict[str, float]], None]) -> None:
        self.pane = ProfilerPane(asked)
        self._surface = Heatmap(map_chart(""), theme.VALUES, "prediction")
        self._here = charts.source("x", "y")
        self._surface.plot.scatter("x", "y", source=self._here, **(charts.RUN | {"size": 10}))
        side = charts.grid([self._surface.plot])
        side.stylesheets = [*side.stylesheets, ":host { max-height: 24rem; margin-top: 2rem }"]
        pane = pn.pane.Bokeh(
            side, margin=0, sizing_mode="stretch_both", styles={"flex": "1.15", "min-width": "0"}
        )
        self.layout = pn.Row(self.pane, *[pane] * has_surface, stylesheets=[_ON_A_PHONE])

    def show(self, frame: StudyFrame) -> None:
        profile = frame.content
        assert isinstance(profile, Profile)
        self.pane.param.update(layout=as_json(profile.profiler.layout), numbers=as_json(profile.numbers))
        if frame.surface is None:
            return
        space, headings = frame.records.space, findings.input_headings(frame.records)
        first, second = ((headings[j], space.narrowed[j]) for j in frame.pair)
        box = np.array([axes.position(each, axes.span(each)) for _, each in (first, second)])
        self._surface.show(frame.surface, box)
        plot, output = self._surface.plot, profile.profiler.rows[0].fit.training.output
        charts.set_text(plot.title, "text", f"{output} at the lines")
        charts.name_inputs(plot, first, second)
        across, up = (axes.position(space.inputs[j], profile.point[[j]]) for j in frame.pair)
        charts.fill(self._here, x=across, y=up)
