"""A widget for each setting, kept in step with the state both ways."""

import io
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from guiapp.core.checks import InputError
from guiapp.study.writing import write_csv
from guiapp.ui.frame.state import LogNumber, State

MAX_SLIDER_STEPS = 1000  # whole numbers with a wider range are typed


class Control:
    """The widget is made when its setting first applies: each one costs the browser a layout of the page."""

    def __init__(self, state: State, name: str, complain: Callable[[str], None]) -> None:
        self._state, self._name, self._complain = state, name, complain
        self._logarithmic = isinstance(state.param[name], LogNumber)
        self._syncing = False
        self.widget: Any = None
        self.view = pn.Column(sizing_mode="stretch_width", margin=0)
        self.refresh()

    def _create(self) -> None:
        parameter = self._state.param[self._name]
        kind, extra = self._kind(parameter)
        self._slider = "step" in extra
        self.widget = kind(
            **self._properties(),
            **{"margin": (7, 14), **extra},
            **{"visual_size" if kind is pmui.MultiChoice else "size": "small"},
            value=self._position(),
            description=parameter.doc,
            sizing_mode="stretch_width",
        )
        self.widget._debounce = 5  # ms. Panel would wait 50, but `Live` merges bursts of changes itself
        self.widget.param.watch(self._moved, "value")
        self.view[:] = [self.widget]

    def _kind(self, parameter: Any) -> tuple[type, dict[str, Any]]:
        if self._state.options(self._name) is not None:
            many = isinstance(parameter, param.ListSelector)
            return (pmui.MultiChoice, {"searchable": False}) if many else (pmui.Select, {})
        if isinstance(parameter, param.Boolean):
            return pmui.Switch, {}
        if isinstance(parameter, param.String):
            return pmui.TextAreaInput, {"auto_grow": True, "rows": 2, "max_rows": 8, "max_length": 2000}
        low, high = map(math.log10, parameter.bounds) if self._logarithmic else parameter.bounds
        slider = {"start": low, "end": high, "margin": (2, 14, 0, 14), "tooltips": False}
        if isinstance(parameter, param.Integer):
            if high - low > MAX_SLIDER_STEPS:
                return pmui.IntInput, {}
            return pmui.IntSlider, {**slider, "step": parameter.step or 1}
        kind = pmui.RangeSlider if isinstance(parameter, param.Range) else pmui.FloatSlider
        return kind, {**slider, "step": parameter.step or (0.05 if self._logarithmic else 0.01)}

    def _properties(self) -> dict[str, Any]:
        state, name = self._state, self._name
        properties: dict[str, Any] = {"label": state.label(name), "visible": state.shown(name)}
        if (options := state.options(name)) is not None:
            properties["options"] = options
        elif self._slider:
            # The slider redraws its text only when its value or its format changes.
            properties["value_label"] = properties["format"] = state.reading(name)
        return properties

    def _position(self) -> Any:
        value, options = getattr(self._state, self._name), self._state.options(self._name)
        if options and not isinstance(value, list) and value not in options.values():
            return next(iter(options.values()))  # the options have changed under it
        return math.log10(value) if self._logarithmic else value

    def _value(self) -> Any:
        position = self.widget.value
        if self._logarithmic:
            low, high = self._state.param[self._name].bounds
            return min(max(float(f"{10**position:.3g}"), low), high)
        if isinstance(position, tuple):
            return tuple(round(end, 9) for end in position)
        if isinstance(position, list):
            return list(position)
        return round(position, 9) if isinstance(position, float) else position

    def _moved(self, _: Any) -> None:
        if self._syncing:
            return
        try:
            self._state.choose(self._name, self._value())
        except InputError as error:
            self._complain(str(error))
            self.refresh()

    def refresh(self) -> None:
        """Show the state. A slider that already does is left alone, for it may be in mid-drag."""
        if self.widget is None:
            return self._create() if self._state.shown(self._name) else None
        properties = self._properties()
        if "options" in properties and properties["options"] != self.widget.options:
            return self._create()  # the browser would keep the old label of the chosen value
        if self._value() != getattr(self._state, self._name):
            properties["value"] = self._position()
        self._syncing = True
        try:
            self.widget.param.update({k: v for k, v in properties.items() if getattr(self.widget, k) != v})
        finally:
            self._syncing = False


def described(widget: Any, tip: str, **layout: Any) -> pmui.Tooltip:
    """A widget's own `description` would replace its name for screen readers."""
    return pmui.Tooltip(widget, title=tip, describe_child=True, placement="bottom", enter_delay=700, **layout)


class Button:
    def __init__(
        self, label: str, icon: str, tip: str, action: Callable[[], None], primary: bool = False
    ) -> None:
        self.widget = pmui.Button(
            label=label,
            icon=icon,
            variant="contained" if primary else "outlined",
            size="small",
            disable_elevation=True,
            width=max(88, 44 + 8 * len(label)),
            margin=0,
            on_click=lambda _: action(),
        )
        self.view = described(self.widget, tip, margin=(0, 8, 0, 0), align="center")


def csv_file(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> io.BytesIO:
    text = io.StringIO()
    write_csv(text, header, rows)
    encoding = "utf-8" if text.getvalue().isascii() else "utf-8-sig"  # Excel needs the mark
    return io.BytesIO(text.getvalue().encode(encoding))


def download(label: str, filename: str, content: Callable[[], io.BytesIO], **look: Any) -> pmui.FileDownload:
    button = pmui.FileDownload(filename=filename, label=label, size="small", **{"variant": "text", **look})

    def send() -> io.BytesIO:
        button.data = None  # the browser saves a file only when the data changes
        return content()

    button.callback = send
    return button
