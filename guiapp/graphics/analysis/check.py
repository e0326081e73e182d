"""How a model predicts runs that it has not seen."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from guiapp.core.checks import Array, Index
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Z95, Prediction
from guiapp.core.space.inputs import Input
from guiapp.core.trust.agreement import Agreement
from guiapp.core.trust.validation import Validation
from guiapp.graphics import theme
from guiapp.graphics.analysis.drawing import (
    GUIDE,
    RUNS_LABEL,
    RUNS_LOOK,
    Axis,
    Drawing,
    Layer,
    between,
    layer,
    thinned,
    with_tips,
)

LEVELS = np.linspace(0, 0.99, 100)
BANDS = 12
OUTLIERS = 20  # at each end, which show however many runs there are
TIPS = {"run": "run", "actual": "actual", "predicted": "predicted", "normal score": "residual"}
SUSPECT, EXCLUDED = "Suspect run", "Excluded run"


class Excluded(NamedTuple):
    """Runs that the model was not given."""

    run: Index
    actual: Array
    predicted: Array


def _crosses(excluded: Excluded, ends: Array) -> Layer:
    """Mark the excluded runs. One that is far off is drawn at the edge, so that it squeezes no others."""
    places = {"actual": excluded.actual.clip(*ends), "predicted": excluded.predicted.clip(*ends)}
    exact = {"run": excluded.run, "given": excluded.actual, "expected": excluded.predicted}
    tips = {"run": "run", "actual": "given", "predicted": "expected"}
    return layer(
        "Scatter", places | exact, EXCLUDED, tips, color=theme.MUTED, marker="x", size=10, line_width=2
    )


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


def _bands(x: Array, p: Prediction) -> list[Layer]:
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
        layer("Area", {"input": places, "low": low, "high": high}, label, **look)
        for (label, look), (low, high) in zip(looks.items(), (ends[:2], ends[2:]), strict=True)
    ]


def _guide(x: Any, y: Any, label: str) -> Layer:
    return layer("Curve", {"x": x, "y": y}, label, **GUIDE)


def _agreement(levels: Sequence[Agreement], output: str) -> Drawing:
    ends = np.array([levels[0].real.min(), levels[0].real.max()])
    dots = (
        with_tips("Scatter", {"cheap": each.cheap, "real": each.real}, each.level, color=colour, size=7)
        for each, colour in zip(levels, theme.SERIES, strict=False)
    )
    x, y = Axis("the cheap level, as predicted"), Axis(f"real {output}")
    return Drawing("How the levels agree", x, y, [_guide(ends, ends, "Equal"), *dots])


def panels(
    known: Validation,
    numbers: Sequence[int],
    output: str,
    quick: Validation | None = None,
    excluded: Excluded | None = None,
    loudness: Loudness | None = None,
    levels: Sequence[Agreement] = (),
) -> list[Drawing]:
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

    def dots(across: str, up: str) -> list[Layer]:
        names, size = dict.fromkeys([across, up, *columns]), 4 if loudness else 6  # so that the bands show
        kinds = ("", theme.ACCENT, shown[~suspect[shown]]), (SUSPECT, theme.VERMILION, shown[suspect[shown]])
        look = {"alpha": "alpha", "size": size, "line_color": None}
        return [
            layer("Scatter", {name: columns[name][rows] for name in names}, label, TIPS, color=colour, **look)
            for label, colour, rows in kinds
        ]

    ends, quantiles = (np.array([values.min(), values.max()]) for values in (y, columns["normal"]))
    look = RUNS_LOOK if loudness else {"color": theme.ACCENT, "alpha": 0.3}
    layers = [between(y[shown], low[shown], high[shown], "95% interval", **look), _guide(ends, ends, "Exact")]
    layers += [*dots("actual", "predicted"), *([_crosses(excluded, ends)] if excluded else [])]
    each_run = Drawing(
        "Each run, predicted without it", Axis(f"actual {output}"), Axis(f"predicted {output}"), layers
    )
    if loudness:
        layers, x = (
            [*_bands(loudness.x, left.predicted), *dots("input", "miss")],
            Axis.of(loudness.heading, loudness.each),
        )
        residuals = Drawing("Where the noise is high", x, Axis(f"residual of {output}"), layers)
    else:
        width = np.array([left.mean.min(), left.mean.max(), np.nan] * 2)
        layers = [
            _guide(width, np.repeat([-Z95, Z95], 3), "95% should lie between"),
            *dots("predicted", "residual"),
        ]
        residuals = Drawing("Standardised residuals", each_run.y, Axis("normal score"), layers)
    layers = [_guide(quantiles, quantiles, "An honest model"), *dots("normal", "residual")]
    qq = Drawing("Q-Q plot of the residuals", Axis("normal quantile"), Axis("normal score"), layers)
    held = np.searchsorted(np.sort(np.abs(z)), ndtri((1 + LEVELS) / 2), side="right") / len(z)
    layers = [
        _guide([0, 100], [0, 100], "An honest model"),
        with_tips("Curve", {"stated": 100 * LEVELS, "inside": 100 * held}, color=theme.ACCENT),
    ]
    coverage = Drawing(
        "Coverage of the intervals", Axis("stated (%)", (0, 100)), Axis("runs inside (%)"), layers
    )
    return [each_run, residuals, _agreement(levels, output) if levels else qq, coverage]
