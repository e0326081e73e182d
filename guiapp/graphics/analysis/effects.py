"""Which inputs matter, alone and together."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from bokeh.models import Whisker

from guiapp.core.analysis.along_curves import CurveSensitivity
from guiapp.core.analysis.sensitivity import Sensitivity
from guiapp.core.checks import Array
from guiapp.core.space.inputs import Fidelity
from guiapp.core.space.labels import unique
from guiapp.core.space.space import Space
from guiapp.core.wording import shortened
from guiapp.graphics import axes, theme
from guiapp.graphics.analysis.look import drawn, panel, surface

MAX_SHOWN, MAX_PAIRS = 12, 6  # inputs, and interactions
SHARE = "% of the variance"
SIDEWAYS: dict[str, Any] = {"invert_axes": True, "ylim": (0, None)}
Shares = Sensitivity | CurveSensitivity


class Effects(NamedTuple):
    """All that takes time to compute."""

    space: Space
    shares: Sensitivity
    total_sd: Array  # which the shares compute when it is first read
    inputs: list[int]  # the strongest first
    curves: list[Array]  # their main effects, at their `axes.values`
    pair: list[int]
    interaction: Array | None

    @classmethod
    def of(cls, space: Space, shares: Sensitivity, pair: list[int]) -> "Effects":
        inputs, interaction = ranked(space, shares)[:MAX_SHOWN], None
        curves = [shares.averages.effect([j], [axes.values(space.inputs[j])]) for j in inputs]
        if len(pair) == 2:
            interaction = shares.averages.effect(
                pair, [axes.pixels(space.inputs[j], axes.SIDE) for j in pair]
            ).T
        return cls(space, shares, shares.total_sd, inputs, curves, pair, interaction)


def varying(space: Space) -> list[int]:
    """A fidelity stays at its real level."""
    return [
        int(j)
        for j in np.flatnonzero(np.ptp(space.bounds, axis=1))
        if not isinstance(space.inputs[j], Fidelity)
    ]


def ranked(space: Space, shares: Shares) -> list[int]:
    """The inputs that vary, the strongest first."""
    return sorted(varying(space), key=lambda j: -shares.total[j])


def by_interaction(space: Space, shares: Sensitivity) -> list[int]:
    """The same, after the two that interact most."""
    strongest = np.unravel_index(shares.pairs.argmax(), shares.pairs.shape) if shares.pairs.any() else ()
    return list(dict.fromkeys([*map(int, strongest), *ranked(space, shares)]))


def _bars(names: list[str], shares: Array, colour: str, label: str = "") -> Any:
    bars = hv.Bars((names[::-1], shares[::-1]), "input", "share", label=label)
    return drawn(
        bars,
        color=colour,
        line_color=None,
        bar_width=0.7,
        hover_tooltips=[("input", "@input"), (f"{label or 'share'} (%)", "@share")],
    )


def _main_effects(effects: Effects, names: list[str]) -> Iterator[Any]:
    for k, (j, curve) in enumerate(zip(effects.inputs, effects.curves, strict=True)):
        each, colour = effects.space.inputs[j], theme.SERIES[k % len(theme.SERIES)]
        data = axes.share(each, axes.values(each)), curve
        tips = [(f"effect of {names[j]}", "@effect")]
        if each.levels:  # nothing lies between two levels
            yield drawn(
                hv.Scatter(data, "share", "effect", label=names[j]),
                color=colour,
                marker="diamond",
                size=10,
                hover_tooltips=tips,
            )
            texts = hv.Labels((*data, list(each.levels)), ["share", "effect"], "level")
            yield drawn(
                texts,
                text_color=colour,
                text_font_size="11px",
                text_baseline="bottom",
                yoffset=0.03 * np.ptp(np.concatenate(effects.curves)),
            )
        else:
            dash = "solid" if k < len(theme.SERIES) else "dashed"
            yield drawn(
                hv.Curve(data, "share", "effect", label=names[j]),
                color=colour,
                line_dash=dash,
                hover_tooltips=tips,
            )


def _raise_whiskers(plot: Any) -> None:
    plot.state.select(Whisker).level = "annotation"  # or the bars would hide them


def share_bars(names: list[str], shares: Shares, inputs: list[int]) -> Any:
    shown, total, error = (
        [names[j] for j in inputs],
        100 * shares.total[inputs],
        200 * shares.total_sd[inputs],
    )
    reach = hv.ErrorBars(
        list(zip(shown, total, np.minimum(error, total), np.minimum(error, 100 - total), strict=True))[::-1],
        "input",
        ["share", "below", "above"],
    )
    layers = [
        _bars(shown, total, theme.ORANGE, "With interactions"),
        _bars(shown, 100 * shares.first_order[inputs], theme.ACCENT, "Alone"),
        drawn(reach, color=theme.INK, lower_head=None, upper_head=None, line_width=1.5),
    ]
    return panel(layers, "Share of the variance, ± 2 sd", SHARE, "", _raise_whiskers, **SIDEWAYS)


def panels(effects: Effects, output: str, headings: Sequence[str]) -> list[Any]:
    """`headings` name the inputs on an axis, with their units."""
    space, shares = effects.space, effects.shares
    names = unique(shortened(name, 24) for name in space.names)
    found = [
        share_bars(names, shares, effects.inputs),
        panel(
            list(_main_effects(effects, names)),
            "Main effects",
            "share of each input's range",
            f"effect on {output}",
            xlim=(0, 1),
            padding=0.1,
        ),
    ]
    if effects.interaction is None:
        return found
    pairs = sorted(combinations(range(len(names)), 2), key=lambda pair: -shares.pairs[pair])[:MAX_PAIRS]
    labels = unique(" × ".join(shortened(space.names[j], 16) for j in pair) for pair in pairs)
    bars = _bars(labels, 100 * np.array([shares.pairs[pair] for pair in pairs]), theme.ORANGE)
    x, y = ((headings[j], space.inputs[j]) for j in effects.pair)
    return [
        *found,
        panel([bars], "Strongest interactions", SHARE, "", **SIDEWAYS),
        surface(effects.interaction, x, y, "Interaction, beyond the main effects", "effect"),
    ]
