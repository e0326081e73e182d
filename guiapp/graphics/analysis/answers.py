"""A picture of each kind of answer to a goal."""

from collections.abc import Iterator, Sequence

import numpy as np

from guiapp.core.checks import Array, Mask
from guiapp.core.goals.average import AverageAnswer
from guiapp.core.goals.chance.task import ChanceAnswer
from guiapp.core.goals.figures import output_of
from guiapp.core.goals.match.answer import MatchAnswer
from guiapp.core.goals.optimum.task import OptimumAnswer
from guiapp.core.goals.task import Answer
from guiapp.core.space.inputs import Category
from guiapp.core.space.parsing import spans_decades
from guiapp.graphics import axes, theme
from guiapp.graphics.analysis.drawing import Axis, Drawing, Layer, band, between, layer

BINS = 40
MAX_NAMED = 12  # measurements that each get a tick with their name
MAX_OUTPUTS = 3  # of an event that each get a histogram; more would be too flat to read
SCATTERS = "How the output scatters"


def _optimum(answer: OptimumAnswer) -> Drawing:
    """For one aim, the best value against the runs. For two, the front."""
    aims, table, numbers, names = answer.aims, answer.table, answer.numbers, list(answer.aims.signs)
    within, y = aims.within(table), table[names[-1]]
    if len(names) == 1:
        records = np.minimum.accumulate(np.where(within, aims.costs(table)[:, 0], np.inf))
        best = np.flatnonzero(records < np.r_[np.inf, records[:-1]])
        x, star, title = numbers.astype(float), numbers[-1] + 1.0, "The best value as the runs came"
        last = star
    else:
        best = aims.front(table)
        x, star, title = table[names[0]], answer.predicted[names[0]], "The trade-off"
        last = x[best[-1:]]
    across, up = ["run", *map(answer.notation.heading, names)][-2:]
    steps = {"x": np.r_[x[best].repeat(2), last][1 : 2 * len(best) + 1], "y": y[best].repeat(2)}
    chosen = np.isin(np.arange(len(y)), best)

    def dots(rows: Mask, label: str, **look: object) -> Layer:
        columns = {"x": x[rows], "y": y[rows], "run": numbers[rows]}
        return layer("Scatter", columns, label, {across: "x", up: "y", "run": "run"}, **look)

    optimum = {"x": [star], "y": [answer.predicted[names[-1]]]}
    layers = [
        layer("Curve", steps, color=theme.ACCENT),
        dots(within & ~chosen, "Run", size=7, color=theme.MUTED, alpha=0.6),
        dots(~within, "Outside the limits", marker="x", size=8, color=theme.VERMILION, line_width=1.5),
        dots(chosen, "Best", size=9, color=theme.ACCENT),
        layer(
            "Scatter",
            optimum,
            "Emulator's optimum",
            marker="star",
            size=19,
            color="#00e5ff",
            line_color="black",
        ),
    ]
    return Drawing(title, Axis(across), Axis(up), layers)


def _histogram(
    title: str, x: Axis, values: Array, *more: Layer, label: str = "", discrete: bool = False
) -> Drawing:
    """Discrete values get a bar each, if they are few."""
    (places, counts), ends = np.unique(values, return_counts=True), np.array(x.limits, float)
    if discrete and len(places) <= BINS:
        half = 0.4 * np.diff(places).min(initial=float(np.ptp(ends)) / 4)
        left, right = places - half, places + half
    else:
        counts, edges = np.histogram(values, BINS, tuple(ends) if len(places) == 1 else None)
        left, right = edges[:-1], edges[1:]
    columns = {"left": left, "floor": 0 * left, "right": right, "share": counts / len(values)}
    tips = {"from": "left", "to": "right", "share": "share"}
    bars = layer("Rectangles", columns, label, tips, color=theme.ACCENT, alpha=0.6)
    return Drawing(title, x, Axis("share", (0, None)), [bars, *more])


def _around(values: Array) -> Array:
    low, high = float(values.min()), float(values.max())
    return np.array([low, high]) + 0.08 * (high - low or abs(high) or 1) * np.array([-1, 1])


def _chance(answer: ChanceAnswer, name: str) -> Drawing:
    """How an output scatters. The values at which it can bring the event about are shaded."""
    cuts = np.unique([limit.value for limit in answer.event.limits if limit.output == name])
    ends = _around(np.r_[answer.draws[name], cuts])
    edges = np.r_[ends[0], cuts, ends[1]]
    shaded = answer.event.furthered(name, (edges[:-1] + edges[1:]) / 2)
    label = "The event" if len(answer.draws) == 1 else "Its part in the event"
    region = layer(
        "VSpans",
        {"x0": edges[:-1][shaded], "x1": edges[1:][shaded]},
        label,
        color=theme.VERMILION,
        alpha=0.15,
    )
    x = Axis(answer.notation.heading(name), tuple(ends))
    return _histogram(SCATTERS, x, answer.draws[name], region, label="Output")


def _average(answer: AverageAnswer) -> Drawing:
    (left, right), label = answer.interval, "The average, with its 95% interval"
    x = Axis(
        answer.notation.heading(output_of(answer.name)), tuple(_around(np.r_[answer.draws, left, right]))
    )
    interval = layer("VSpans", {"x0": [left], "x1": [right]}, label, color=theme.VERMILION, alpha=0.25)
    estimate = layer("VLines", {"x": [answer.estimate]}, color=theme.VERMILION, line_width=2)
    return _histogram(SCATTERS, x, answer.draws, interval, estimate, label="One run")


def _reality(answer: MatchAnswer) -> Iterator[Drawing]:
    """Reality beside the simulator and the measurements, and then the discrepancy between them."""
    assert answer.profile is not None
    output, along, x, (whole, simulated, gap), measured, places, there = answer.profile
    across = Axis(answer.notation.heading(along) or "measurement", log=spans_decades(x))
    up, reach, is_seen = Axis(answer.notation.heading(output)), 2 * measured.sds, output in answer.discrepancy

    def dots(y: Array, label: str) -> list[Layer]:
        marks = layer("Scatter", {"x": places, "y": y}, f"{label} ± 2 sd", color=theme.VERMILION, size=5)
        return [between(places, y - reach, y + reach, color=theme.VERMILION, alpha=0.4), marks]

    dashed = layer(
        "Curve", {"x": x, "y": simulated}, "Simulator", color=theme.INK, line_dash="dashed", line_width=1
    )
    layers = band(x, whole.mean, *whole.interval(), dotted=not along, label="Reality")
    yield Drawing(
        "Reality, as predicted",
        across,
        up,
        [*layers, *[dashed] * bool(along), *dots(measured.values, "Measured")],
    )
    layers = band(x, gap.mean, *gap.interval(), dotted=not along, label="Discrepancy") if is_seen else []
    title = "The discrepancy" if is_seen else "What the simulator misses"
    none = layer("Curve", {"x": x[[0, -1]], "y": [0, 0]}, color=theme.MUTED, line_width=1)
    yield Drawing(title, across, up, [none, *layers, *dots(measured.values - there, "Measured − simulated")])


def _misses(answer: MatchAnswer) -> Drawing:
    compared, several = answer.comparisons, any(each.experiment > 1 for each in answer.comparisons)
    names = [f"{each.output} {each.experiment}" if several else each.output for each in compared]
    miss, reach, measured, predicted = np.transpose(
        [(each.miss, 2 * each.predicted_sd / each.sd, each.measured, each.predicted) for each in compared]
    )
    x, ends = np.arange(float(len(names))), (-0.5, len(names) - 0.5)
    columns = {"x": x, "miss": miss, "name": names, "measured": measured, "predicted": predicted}
    tips = {"output": "name", "measured": "measured", "predicted": "predicted"}
    layers = [
        layer(
            "Area",
            {"x": np.array(ends), "low": [-2, -2], "high": [2, 2]},
            "Measured ± 2 sd",
            color=theme.GREEN,
            alpha=0.15,
        ),
        between(x, miss - reach, miss + reach, color=theme.ACCENT, line_width=2),
        layer("Scatter", columns, "Predicted", tips, color=theme.ACCENT, size=8),
    ]
    ticks = axes.ticks(Category(tuple(names))) if len(names) <= MAX_NAMED else ()
    return Drawing(
        "Predictions against the measurements",
        Axis("measurement", ends, ticks=ticks),
        Axis("miss, in sd"),
        layers,
    )


def _match(answer: MatchAnswer, asked: Sequence[str]) -> list[list[Drawing]]:
    """The posterior of one input or of a pair, and how far the predictions are from the measurements."""
    prior, histograms, samples = answer.prior, [], []
    narrowest = np.argsort(prior.to_unit(answer.points).std(0) + [each.count == 1 for each in prior.inputs])
    order = [*(prior.names.index(name) for name in asked if name in prior.names), *sorted(narrowest[:2])]
    for j in [j for j in dict.fromkeys(order) if prior.inputs[j].count > 1][:2] or order[:1]:
        each = prior.inputs[j]
        samples.append(x := axes.position(each, answer.points[:, j]))
        ends = axes.position(each, axes.span(each)) if each.discrete and each.count > 1 else _around(x)
        axis = Axis.of_position(answer.notation.heading(prior.names[j]), each, ends)
        histograms.append(_histogram("Posterior", axis, x, discrete=each.discrete))
    first, *second = histograms
    below = first
    if second:
        dots = layer("Scatter", dict(zip("xy", samples, strict=True)), size=3, color=theme.ACCENT, alpha=0.25)
        below = Drawing("Posterior of the pair", first.x, second[0].x, [dots])
    if answer.profile:
        top, bottom = _reality(answer)
        return [[first, top, top], [below, bottom, bottom]]
    return [[first, _misses(answer)], [below, *second]] if second else [[first], [_misses(answer)]]


def picture(answer: Answer, asked: Sequence[str] = ()) -> list[list[Drawing]]:
    """Rows of cells, of which a drawing may fill several.

    A match shows the inputs that are `asked` for, or else those that the measurements narrow down most.
    """
    if isinstance(answer, MatchAnswer):
        return _match(answer, asked)
    if isinstance(answer, ChanceAnswer):
        return [[_chance(answer, name)] for name in list(answer.draws)[:MAX_OUTPUTS]]
    if isinstance(answer, AverageAnswer):
        return [[_average(answer)]]
    assert isinstance(answer, OptimumAnswer)
    return [[_optimum(answer)]]
