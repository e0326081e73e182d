"""Which inputs matter, alone and together."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from guiapp.core.analysis.along_curves import CurveSensitivity
from guiapp.core.analysis.sensitivity import Sensitivity
from guiapp.core.checks import Array
from guiapp.core.space.inputs import Fidelity
from guiapp.core.space.labels import unique
from guiapp.core.space.space import Space
from guiapp.core.wording import shortened
from guiapp.graphics import axes, theme
from guiapp.graphics.analysis.drawing import Axis, Drawing, Layer, layer

MAX_SHOWN, MAX_PAIRS = 12, 6  # inputs, and interactions
SHARE = "% of the variance"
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


def series_look(k: int) -> dict[str, Any]:
    """Of the line of the kth strongest input."""
    return {
        "color": theme.SERIES[k % len(theme.SERIES)],
        "line_dash": "solid" if k < len(theme.SERIES) else "dashed",
    }


def _bars(names: list[str], shares: Array, colour: str, label: str = "") -> Layer:
    tips = {"input": "input", f"{label or 'share'} (%)": "share"}
    return layer("Bars", {"input": names[::-1], "share": shares[::-1]}, label, tips, color=colour)


def _main_effects(effects: Effects, names: list[str]) -> Iterator[Layer]:
    for k, (j, curve) in enumerate(zip(effects.inputs, effects.curves, strict=True)):
        each, look, tips = effects.space.inputs[j], series_look(k), {f"effect of {names[j]}": "effect"}
        columns = {"share": axes.share(each, axes.values(each)), "effect": curve}
        if each.levels:  # nothing lies between two levels
            yield layer("Scatter", columns, names[j], tips, color=look["color"], marker="diamond", size=10)
            above = curve + 0.03 * np.ptp(np.concatenate(effects.curves))
            yield layer(
                "Labels", columns | {"effect": above, "level": list(each.levels)}, text_color=look["color"]
            )
        else:
            yield layer("Curve", columns, names[j], tips, **look)


def share_bars(names: list[str], shares: Shares, inputs: list[int]) -> Drawing:
    shown, total, error = (
        [names[j] for j in inputs],
        100 * shares.total[inputs],
        200 * shares.total_sd[inputs],
    )
    reach: dict[str, Any] = {
        "input": shown,
        "share": total,
        "below": np.minimum(error, total),
        "above": np.minimum(error, 100 - total),
    }
    layers = [
        _bars(shown, total, theme.ORANGE, "With interactions"),
        _bars(shown, 100 * shares.first_order[inputs], theme.ACCENT, "Alone"),
        layer(
            "ErrorBars",
            {name: values[::-1] for name, values in reach.items()},
            color=theme.INK,
            line_width=1.5,
        ),
    ]
    return Drawing("Share of the variance, ± 2 sd", Axis(""), Axis(SHARE, (0, None)), layers)


def panels(effects: Effects, output: str, headings: Sequence[str]) -> list[Drawing]:
    """`headings` name the inputs on an axis, with their units."""
    space, shares = effects.space, effects.shares
    names = unique(shortened(name, 24) for name in space.names)
    x, y = Axis("share of each input's range", (0, 1)), Axis(f"effect on {output}")
    found = [
        share_bars(names, shares, effects.inputs),
        Drawing("Main effects", x, y, list(_main_effects(effects, names))),
    ]
    if effects.interaction is None:
        return found
    pairs = sorted(combinations(range(len(names)), 2), key=lambda pair: -shares.pairs[pair])[:MAX_PAIRS]
    labels = unique(" × ".join(shortened(space.names[j], 16) for j in pair) for pair in pairs)
    bars = _bars(labels, 100 * np.array([shares.pairs[pair] for pair in pairs]), theme.ORANGE)
    box = np.array([axes.position(space.inputs[j], axes.span(space.inputs[j])) for j in effects.pair])
    x, y = (
        Axis.of_position(headings[j], space.inputs[j], ends)
        for j, ends in zip(effects.pair, box, strict=True)
    )
    image = dict(
        zip("xy", np.linspace(box[:, 0], box[:, 1], axes.SIDE).T, strict=True), value=effects.interaction
    )
    return [
        *found,
        Drawing("Strongest interactions", Axis(""), Axis(SHARE, (0, None)), [bars]),
        Drawing("Interaction, beyond the main effects", x, y, [layer("Image", image)]),
    ]
