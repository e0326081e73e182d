"""How a model predicts runs that it has not seen."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from scipy.special import ndtri

from guiapp.core.checks import Array, Index
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Prediction
from guiapp.core.space.inputs import Input
from guiapp.core.trust.agreement import Agreement
from guiapp.core.trust.validation import Validation
from guiapp.graphics import theme
from guiapp.graphics.analysis.look import GUIDE, along, drawn, panel, thinned
from guiapp.graphics.marks import RUNS_LABEL, RUNS_LOOK

LEVELS = np.linspace(0, 0.99, 100)
BANDS = 12
OUTLIERS = 20  # at each end, which show however many runs there are
TIPS = [("run", "@run"), ("actual", "@actual"), ("predicted", "@predicted"), ("normal score", "@residual")]
SUSPECT, EXCLUDED = "Suspect run", "Excluded run"


class Excluded(NamedTuple):
    """Runs that the model was not given."""

    run: Index
    actual: Array
    predicted: Array


def _crosses(excluded: Excluded, ends: Array) -> Any:
    """Mark the excluded runs. One that is far off is drawn at the edge, so that it squeezes no others."""
    places = {"actual": excluded.actual.clip(*ends), "predicted": excluded.predicted.clip(*ends)}
    exact = {"run": excluded.run, "given": excluded.actual, "expected": excluded.predicted}
    layer = hv.Scatter(places | exact, "actual", ["predicted", *exact], label=EXCLUDED)
    tips = [("run", "@run"), ("actual", "@given"), ("predicted", "@expected")]
    return drawn(layer, color=theme.MUTED, marker="x", size=10, line_width=2, hover_tooltips=tips)


class Loudness(NamedTuple):
    """The input along which the noise changes most."""

    heading: str
    each: Input
    x: Array  # of the runs

    @classmethod
    def of(cls, model: Model, headings: Sequence[str]) -> "Loudness | None":
        if (noise := model.noise) is None:
            return None
        return cls(
            headings[noise.input],
            model.space.inputs[noise.input],
            model.points[model.space.is_real(model.points), noise.input],
        )


def _bands(x: Array, p: Prediction) -> list[Any]:
    """The intervals of the runs and of their mean, around the prediction: averages over bands of x."""
    _, levels, counts = np.unique(x, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - counts / 2)[levels] / len(x)
    bands = levels if len(counts) <= BANDS else np.unique((BANDS * ranks).astype(int), return_inverse=True)[1]
    places, *ends = (
        np.bincount(bands, each) / np.bincount(bands)
        for each in (x, *(end - p.mean for end in (*p.run_interval(), *p.interval())))
    )
    places[[0, -1]] = x.min(), x.max()
    looks = {RUNS_LABEL: RUNS_LOOK, "95% band of the mean": {"color": theme.ACCENT, "alpha": 0.3}}
    return [
        drawn(hv.Area((places, *pair), "input", ["low", "high"], label=label), line_color=None, **look)
        for (label, look), pair in zip(looks.items(), (ends[:2], ends[2:]), strict=True)
    ]


def _agreement(levels: Sequence[Agreement], output: str) -> Any:
    ends = np.array([levels[0].real.min(), levels[0].real.max()])
    dots = (
        drawn(
            hv.Scatter((each.cheap, each.real), "cheap", "real", label=each.level),
            color=colour,
            size=7,
            tools=["hover"],
        )
        for each, colour in zip(levels, theme.SERIES, strict=False)
    )
    layers = [drawn(hv.Curve((ends, ends), label="Equal"), **GUIDE), *dots]
    return panel(
        layers, "How the levels agree", "the cheap level, as predicted", f"real {output}", padding=0.05
    )


def panels(
    known: Validation,
    numbers: Sequence[int],
    output: str,
    quick: Validation | None = None,
    excluded: Excluded | None = None,
    loudness: Loudness | None = None,
    levels: Sequence[Agreement] = (),
) -> list[Any]:
    """The four plots. A run that the validation has not reached yet is pale, with the values of `quick`.

    With `loudness`, the second shows the residuals in the output's units, and so where the noise is high.
    With cheap `levels`, the third shows how they agree with the real one, whose runs alone the others show.
    """
    numbers, known, quick = [numbers[i] for i in known.rows], known.real, (quick or known).real
    waiting, y = np.isnan(known.mean), known.y
    left = Validation(
        y,
        Prediction.joined(
            [quick.predicted, known.predicted], lambda each: np.where(waiting, each[0], each[1])
        ),
    )
    z, suspect = left.normal_scores, np.isin(np.arange(len(y)), known.suspects)
    low, high = left.predicted.run_interval()
    order = np.argsort(z)
    shown = np.unique(np.r_[thinned(order), order[:OUTLIERS], order[-OUTLIERS:], np.flatnonzero(suspect)])
    columns = {
        "run": np.array(numbers),
        "actual": y,
        "predicted": left.mean,
        "residual": z,
        "normal": ndtri((np.argsort(order) + 0.5) / len(z)),
        "alpha": np.where(waiting, 0.25, 0.8),
    }
    if loudness:
        columns |= {"input": loudness.x, "miss": y - left.mean}

    def dots(across: str, up: str) -> list[Any]:
        kinds = [
            ("", theme.ACCENT, shown[~suspect[shown]]),
            (SUSPECT, theme.VERMILION, shown[suspect[shown]]),
        ]
        others = [name for name in columns if name not in (across, up)]
        return [
            drawn(
                hv.Scatter(
                    {name: values[rows] for name, values in columns.items()},
                    across,
                    [up, *others],
                    label=label,
                ),
                color=colour,
                alpha="alpha",
                size=4 if loudness else 6,  # so that the bands show
                line_color=None,
                hover_tooltips=TIPS,
            )
            for label, colour, rows in kinds
            if len(rows)
        ]

    def guide(x: Any, y: Any, label: str) -> Any:
        return drawn(hv.Curve((x, y), label=label), **GUIDE)

    ends, quantiles = (np.array([values.min(), values.max()]) for values in (y, columns["normal"]))
    intervals = hv.Segments(np.c_[y, low, y, high][shown], label="95% interval")
    width = [left.mean.min(), left.mean.max(), np.nan] * 2
    limits = guide(width, np.repeat([-1.96, 1.96], 3), "95% should lie between")
    held = np.searchsorted(np.sort(np.abs(z)), ndtri((1 + LEVELS) / 2), side="right") / len(z)
    coverage = drawn(
        hv.Curve((100 * LEVELS, 100 * held), "stated", "inside"), color=theme.ACCENT, tools=["hover"]
    )
    if loudness:
        layers = [*_bands(loudness.x, left.predicted), *dots("input", "miss")]
        title, up = "Where the noise is high", f"residual of {output}"
        residuals = along(loudness.heading, loudness.each, layers, title, up, padding=0.05)
    else:
        layers = [limits, *dots("predicted", "residual")]
        residuals = panel(
            layers, "Standardised residuals", f"predicted {output}", "normal score", padding=0.05
        )
    return [
        panel(
            [
                drawn(intervals, **(RUNS_LOOK if loudness else {"color": theme.ACCENT, "alpha": 0.3})),
                guide(ends, ends, "Exact"),
                *dots("actual", "predicted"),
                *([_crosses(excluded, ends)] if excluded else []),
            ],
            "Each run, predicted without it",
            f"actual {output}",
            f"predicted {output}",
            padding=0.05,
        ),
        residuals,
        _agreement(levels, output)
        if levels
        else panel(
            [guide(quantiles, quantiles, "An honest model"), *dots("normal", "residual")],
            "Q-Q plot of the residuals",
            "normal quantile",
            "normal score",
            padding=0.05,
        ),
        panel(
            [guide([0, 100], [0, 100], "An honest model"), coverage],
            "Coverage of the intervals",
            "stated (%)",
            "runs inside (%)",
        ),
    ]
