"""A plot as plain data. `rendered` gives it to HoloViews, and assets/report/drawing.js draws it too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from guiapp.core.checks import Array, Index
from guiapp.core.space.inputs import Input
from guiapp.graphics import axes, theme

MAX_DOTS = 3000
GUIDE: dict[str, Any] = {"color": theme.MUTED, "line_dash": "dashed", "line_width": 1}
BAND: dict[str, Any] = {"color": theme.ACCENT, "alpha": 0.2}
RUNS_LABEL = "95% of runs"
RUNS_LOOK: dict[str, Any] = {"color": theme.MUTED, "alpha": 0.18}


class Layer(NamedTuple):
    """`kind` names a HoloViews element. The `columns` are its dimensions in order, and `look` its options."""

    kind: str
    columns: Mapping[str, Any]
    label: str  # in the legend
    tips: Mapping[str, str]  # from a label in the tooltip to its column
    look: Mapping[str, Any]


def layer(
    kind: str, columns: Mapping[str, Any], label: str = "", tips: Mapping[str, str] | None = None, **look: Any
) -> Layer:
    return Layer(kind, columns, label, tips or {}, look)


def with_tips(kind: str, columns: Mapping[str, Any], label: str = "", **look: Any) -> Layer:
    """A layer whose tooltip shows all its columns."""
    return Layer(kind, columns, label, {name: name for name in columns}, look)


def band(
    x: Array,
    mean: Array,
    low: Array,
    high: Array,
    dotted: bool = False,
    label: str = "",
    along: str = "input",
) -> list[Layer]:
    """An estimate and its 95% interval. If it is `dotted`, nothing lies between the x."""
    columns = {along: x, "prediction": mean}
    if dotted:
        bars = between(x, low, high, "95% interval", color=theme.ACCENT, alpha=0.35, line_width=6)
        return [bars, with_tips("Scatter", columns, label, color=theme.ACCENT, size=8)]
    area = layer("Area", {along: x, "low": low, "high": high}, "95% band", **BAND)
    return [area, with_tips("Curve", columns, label, color=theme.ACCENT)]


def between(x: Array, low: Array, high: Array, label: str = "", **look: Any) -> Layer:
    """An upright bar at each x."""
    return layer("Segments", {"x0": x, "y0": low, "x1": x, "y1": high}, label, **look)


class Axis(NamedTuple):
    label: str
    limits: tuple[float | None, float | None] = (None, None)  # where one is `None`, the data decide
    log: bool = False
    ticks: axes.Ticks = ()

    @classmethod
    def of(cls, heading: str, each: Input, **more: Any) -> "Axis":
        return cls(heading, log=each.log, ticks=axes.ticks(each), **more)

    @classmethod
    def of_position(cls, heading: str, each: Input, limits: Array) -> "Axis":
        """That of an input's `axes.position`."""
        return cls(axes.heading(heading, each), tuple(limits), ticks=axes.ticks(each))


@dataclass(frozen=True, eq=False)
class Drawing:
    """With "Bars", `x` is that of their names, and stands upright."""

    title: str
    x: Axis
    y: Axis
    layers: Sequence[Layer]

    @property
    def shown(self) -> list[Layer]:
        """The layers that have data."""
        return [each for each in self.layers if len(next(iter(each.columns.values())))]


def in_order(cells: Sequence[Sequence[Drawing]]) -> list[Drawing]:
    """Those in rows of cells, each once."""
    return list(dict.fromkeys(each for row in cells for each in row))


def thinned(index: Index) -> Index:
    return index[:: 1 + len(index) // MAX_DOTS]
