"""A control for each setting, as the plain data that assets/scripts/controls.js draws."""

import math
from typing import Any, NamedTuple

import param

from guiapp.ui.frame.state import MAX_TYPED, Line, LogNumber, State

MAX_SLIDER_STEPS = 1000  # a setting with more steps gets a number field instead of a slider


class Scale(NamedTuple):
    """Converts between a setting's value and its slider's position.

    Positions are whole numbers from 0 to `last`, so that no step is lost to rounding. On a logarithmic scale,
    `step` is in powers of ten.
    """

    low: float
    high: float
    step: float
    logarithmic: bool

    @classmethod
    def of(cls, parameter: Any) -> "Scale":
        logarithmic, whole = isinstance(parameter, LogNumber), isinstance(parameter, param.Integer)
        step = parameter.step or (1 if whole else 0.05 if logarithmic else 0.01)
        return cls(parameter.bounds[0], parameter.bounds[1], step, logarithmic)

    def _steps(self, value: float) -> float:
        return (math.log10(value / self.low) if self.logarithmic else value - self.low) / self.step

    @property
    def last(self) -> int:
        return math.ceil(self._steps(self.high) - 1e-9)

    def position(self, value: float) -> int:
        return self.last if value == self.high else round(self._steps(value))

    def value(self, position: int) -> float:
        way = position * self.step
        exact = float(f"{self.low * 10**way:.3g}") if self.logarithmic else round(self.low + way, 9)
        return min(exact, self.high)


def _kind(state: State, name: str) -> str:
    parameter: Any = state.param[name]
    if state.options(name) is not None:
        return "several" if isinstance(parameter, param.ListSelector) else "select"
    if isinstance(parameter, param.Boolean):
        return "switch"
    if isinstance(parameter, param.String):
        return "text"
    if Scale.of(parameter).last > MAX_SLIDER_STEPS:
        return "number"
    return "slider"


def control(state: State, name: str) -> dict[str, Any]:
    """The description of one setting's control.

    For a list, "value" holds the chosen labels. For a slider, it holds the positions of the one or two
    thumbs.
    """
    kind, value, parameter = _kind(state, name), getattr(state, name), state.param[name]
    shown = {"key": name, "kind": kind, "label": state.label(name), "tip": parameter.doc, "value": value}
    shown["advanced"] = name not in state.SIDEBAR
    if (options := state.options(name)) is not None:
        chosen = value if kind == "several" else [value]
        return shown | {"options": list(options), "value": [k for k, v in options.items() if v in chosen]}
    if kind == "slider":
        scale = Scale.of(parameter)
        positions = [scale.position(end) for end in (value if isinstance(value, tuple) else [value])]
        return shown | {"value": positions, "last": scale.last, "reading": state.reading(name)}
    if kind == "text":
        return shown | {"length": MAX_TYPED, "line": isinstance(parameter, Line)}
    return shown


def controls(state: State) -> list[dict[str, Any]]:
    """The controls of all the settings that currently apply, with those in `SIDEBAR` first."""
    return [
        control(state, name)
        for name in dict.fromkeys([*state.SIDEBAR, *state.settings()])
        if state.shown(name) and not state.is_secret(name)
    ]


def setting(state: State, name: str, sent: Any) -> Any:
    """Convert what a control sent (labels, slider positions or a plain value) to the setting's value.

    The value is not validated here: `State.choose` does that.
    """
    kind, options = _kind(state, name), state.options(name) or {}
    if kind == "several":
        kept = [each for each in getattr(state, name) if any(options.get(label) == each for label in sent)]
        return list(dict.fromkeys([*kept, *map(options.get, sent)]))  # in the order they were chosen
    if kind == "select":
        return options.get(sent[0])
    if kind == "slider":
        ends = sorted(map(Scale.of(state.param[name]).value, sent))
        return tuple(ends) if len(ends) > 1 else ends[0]
    return sent
