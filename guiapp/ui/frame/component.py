"""A page as a Panel component: Panel's own widgets, around the page's plots."""

import io
from functools import partial
from html import escape
from typing import Any

import panel as pn

from guiapp.ui.frame import panel_patches  # noqa: F401  (importing it applies them)
from guiapp.ui.frame.controls import Scale, controls
from guiapp.ui.frame.page import Page
from guiapp.ui.frame.state import Frame, LogNumber, State

SIDEBAR, HEIGHT = 250, 540  # pixels: the width of the widgets, and the height of the plots
_WIDGETS = {"select": pn.widgets.Select, "several": pn.widgets.MultiChoice, "text": pn.widgets.TextAreaInput}


def _widget(state: State, control: dict[str, Any]) -> dict[str, Any]:
    """How `pn.Param` must depart from its own choice, for the widget to take what the app's control takes."""
    name, kind = control["key"], control["kind"]
    options: dict[str, Any] = {"label": control["label"]}
    if kind in _WIDGETS:
        options["type"] = pn.widgets.TextInput if control.get("line") else _WIDGETS[kind]
    if "options" in control:
        options["options"] = state.options(name)
    elif kind == "number" or isinstance(state.param[name], LogNumber):  # a linear slider would be too coarse
        options["type"] = pn.widgets.IntInput if kind == "number" else pn.widgets.FloatInput
    elif kind == "slider":
        options["step"] = Scale.of(state.param[name]).step
    return options


def _text(**options: Any) -> pn.pane.HTML:
    return pn.pane.HTML(disable_math=True, sizing_mode="stretch_width", margin=(2, 10), **options)


class PageViewer(pn.viewable.Viewer):
    """One page of the app, for a notebook or a dashboard. `settings` holds its parameters."""

    def __init__(self, page: Page) -> None:
        super().__init__()
        self._page, self.settings = page, page.state
        self._heading, self._sentence, self._alert = _text(), _text(), _text(styles={"color": "#b34700"})
        self._basic, self._buttons = pn.Column(width=SIDEBAR), pn.FlexBox(margin=(0, 5))
        self._advanced = pn.Card(title="Advanced", collapsed=True, width=SIDEBAR - 20, margin=10)
        self._stage = pn.Column(sizing_mode="stretch_width", height=HEIGHT, margin=0)
        self._download = pn.widgets.FileDownload(
            callback=lambda: io.BytesIO(page.csv().content),
            filename=f"{page.key}.csv",
            label="Download CSV",
            margin=5,
        )
        self._drawn: dict[str, Any] = {}
        parts = self._heading, self._buttons, self._stage, self._alert, self._sentence
        main = pn.Column(*parts, sizing_mode="stretch_width")
        self._layout = pn.Row(pn.Column(self._basic, self._advanced), main, sizing_mode="stretch_width")
        page.redraw = self._redraw
        # The first frame is made at once, so that a notebook's cell or a saved file never starts empty.
        page.present(next(frame for frame in page.state.frames() if type(frame) is not Frame))
        pn.state.onload(page.resume)
        if page.served:
            pn.state.on_session_destroyed(lambda _: page.close())

    def __panel__(self) -> pn.Row:
        return self._layout

    def _is_new(self, part: str, description: Any) -> bool:
        before, self._drawn[part] = self._drawn.get(part), description
        return bool(description != before)

    def _redraw(self) -> None:
        page, parts = self._page, self._page.parts()
        result = parts["result"]
        widgets = {each["key"]: _widget(page.state, each) for each in controls(page.state)}
        if self._is_new("widgets", widgets):
            self._show_widgets(widgets)
        plain = [each for each in page.toolbar() if each.kind == "press"]
        buttons = [(each.name, each.label, each.primary, each.disabled) for each in plain]
        if page.working and not page.playing:
            buttons.append(("Stop", "Stop", False, False))
        if self._is_new("buttons", buttons):
            self._buttons.objects = [*(self._button(*each) for each in buttons), self._download]
        if page.stage is not None and self._is_new("stage", page.stage):
            self._stage.objects = [page.stage]
        self._download.disabled = result["stale"]
        figures = (f" &emsp;{escape(name)}: <b>{escape(value)}</b>" for name, value in result["figures"])
        self._heading.object = f"<b>{escape(parts['page']['question'])}</b>{''.join(figures)}"
        self._alert.object = escape(page.message)
        self._sentence.object = escape(" ".join([result["sentence"], *result["notes"]]))
        pn.io.push_notebook(self._stage)  # elsewhere, Bokeh sends the plots' new data by itself

    def _show_widgets(self, widgets: dict[str, Any]) -> None:
        def pane(names: list[str]) -> pn.Param:
            wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
            own = {name: widgets[name] | wide for name in names}
            look = {"show_name": False, "display_threshold": -1, "margin": 0, **wide}
            return pn.Param(self.settings, parameters=names, widgets=own, **look)

        basic = [name for name in widgets if name in self.settings.SIDEBAR]
        rest = [name for name in widgets if name not in basic]
        self._basic.objects, self._advanced.objects = [pane(basic)], [pane(rest)] * bool(rest)
        self._basic.visible, self._advanced.visible = bool(basic), bool(rest)

    def _button(self, name: str, label: str, primary: bool, disabled: bool) -> pn.widgets.Button:
        press = partial(self._page.press, name)
        color = "primary" if primary else "default"
        return pn.widgets.Button(
            label=label, color=color, disabled=disabled, margin=5, on_click=lambda _: press()
        )
