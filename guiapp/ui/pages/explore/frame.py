"""Everything that Explore shows for one set of runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from guiapp.core.checks import Array
from guiapp.core.criteria.choosing import CHOICES
from guiapp.core.criteria.query import Query
from guiapp.core.models.fitting import fit
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Z95, Prediction
from guiapp.core.problems.validation import MEASURES, minimum, output_range
from guiapp.core.space import geometry
from guiapp.graphics.heatmap import ColourScale
from guiapp.graphics.numbers import number
from guiapp.ui.frame import common
from guiapp.ui.frame.state import Frame
from guiapp.ui.pages.explore.attempt import START, Attempt
from guiapp.ui.pages.explore.experiment import Analysis, size_of
from guiapp.ui.pages.explore.settings import Settings
from guiapp.ui.server import validation_cache
from guiapp.ui.server.shared import recalled

PIXELS = {1: 301, 2: 37}  # along each axis; the browser interpolates between them
SPREADS = np.array([3e-4, 0.3])  # the ends of the uncertainty's log scale, as shares of the output's range
SIDE_BY_SIDE = 4  # the most attempts that are shown together
EDGE = 0.05  # a run within this share of an input's range from a bound is near an edge
STRIPED = 2  # the maps look striped once a length scale is this many times its input's range
OVERSURE = 0.8  # a 95% band that holds less of the function than this earns a warning
SURPRISE = 5  # so does an error of more than this many times the largest standard deviation
HINT = "Click a plot to add a run. Drag a run to move it, or click it to remove it."


class Summary(NamedTuple):
    """The figures by which one attempt is compared with the others."""

    name: str
    attempt: Attempt
    density: Array
    near_edge: float  # the share of the added runs that lie near an edge
    closest: float  # the smallest distance between two runs, with each input scaled to [0, 1]
    peak: float  # the largest variance on the plots, over the prior's


@dataclass(frozen=True, eq=False, kw_only=True)
class ExploreFrame(Frame):
    settings: Settings
    attempt: Attempt
    analysis: Analysis
    link: str  # the runs, encoded for the URL; empty for the starting runs
    pixels: Array  # (m, d) the plotted slice
    values: ColourScale  # of the true function and the prediction. Neither scale depends on the runs.
    spreads: ColourScale  # of the standard deviation and the error
    prediction: Prediction
    summaries: list[Summary]  # empty except in the Attempts view
    maps: dict[str, Array]  # truth, mean, sd, error, score and density on the slice, shaped for plotting


def _summaries(s: Settings, latest: Attempt, pixels: Array) -> Iterator[Summary]:
    for name, attempt in list(zip(latest.names(), (*latest.earlier, latest), strict=True))[-SIDE_BY_SIDE:]:
        assert attempt.fitted is not None
        U, (kernel, nugget) = geometry.to_unit(attempt.X, s.bounds), attempt.fitted
        added = U[np.array(attempt.runs.by) != START]
        model = fit(attempt.X, attempt.y, bounds=s.bounds, kernel=kernel, nugget=nugget, variance=1)
        yield Summary(
            name,
            attempt,
            geometry.density(U[:, s.axes], PIXELS[len(s.axes)]),
            float(np.mean(np.minimum(added, 1 - added).min(1) < EDGE)) if len(added) else 0.0,
            float(pdist(U).min()),
            float(model.predict(pixels).sd.max() ** 2),
        )


def _shaped(values: Array, axes: int) -> Array:
    return values.reshape((round(values.size ** (1 / axes)),) * axes)


def _slice(s: Settings, size: int) -> Array:
    def build() -> Array:
        pixels = np.tile(anchor, (size ** len(axes), 1))
        pixels[:, axes] = geometry.from_unit(geometry.grid(size, len(axes)), s.bounds[axes])
        return pixels

    axes, anchor = s.axes, s.anchor
    key = s.function_key, *axes, anchor.tobytes(), size
    return recalled(key, build, 8 * len(anchor) * size ** len(axes))


def _truth(s: Settings) -> tuple[Array, ColourScale]:
    """The true function on the slice, twice as finely as the other maps, and its scale."""
    size = 2 * PIXELS[len(s.axes)] - 1

    def compute() -> tuple[Array, ColourScale]:
        truth = _shaped(validation_cache.picture(s.subject.truth, _slice(s, size)), len(s.axes))
        return truth, ColourScale.of(truth)

    return recalled((s.function_key, *s.axes, s.anchor.tobytes()), compute, 8 * size ** len(s.axes))


def _maps(s: Settings, analysis: Analysis, truth: Array) -> tuple[Array, Prediction, dict[str, Array]]:
    """The pixels of the slice, the prediction there, and the maps."""
    model, axes, size = analysis.model, s.axes, PIXELS[len(s.axes)]
    pixels = _slice(s, size)
    prediction = model.emulator.predict(pixels)
    # A score can cost as much as hundreds of predictions. It needs four pixels from one run to the next.
    side = size if len(axes) == 1 or s.criterion == "mi" else int(np.clip(4 * len(model.X) ** 0.5, 19, size))
    at = _slice(s, side)
    query = Query(model.emulator, model.space, analysis.candidates, s.smoothing, at=at, level=s.chooser.level)
    maps = {
        "mean": prediction.mean,
        "sd": prediction.sd,
        "error": np.abs(prediction.mean - truth[(slice(None, None, 2),) * len(axes)].ravel()),
        "score": CHOICES[s.criterion].score(query),
        "density": geometry.density(geometry.to_unit(model.X, s.bounds)[:, axes], size),
    }
    shaped = {name: _shaped(each, len(axes)) for name, each in maps.items()}
    return pixels, prediction, {"truth": truth} | shaped


def build(s: Settings, attempt: Attempt, analysis: Analysis) -> ExploreFrame:
    model, axes, problem = analysis.model, s.axes, s.subject.truth
    truth, values = _truth(s)
    pixels, prediction, maps = recalled(
        (analysis, *axes, s.anchor.tobytes()),
        lambda: _maps(s, analysis, truth),
        size_of(len(model.X)) + 64 * PIXELS[len(axes)] ** len(axes),
    )
    low, high = (SPREADS * output_range(problem)).tolist()
    summaries = list(_summaries(s, attempt, pixels)) if s.view == "attempts" else []
    error = attempt.errors(s)[len(model.X)]
    return ExploreFrame(
        figures={"Runs": str(len(model.X)), "RMSPE": number(analysis.rmspe)}
        | {MEASURES[s.measure].heading: number(error)},
        sentence=_comparison(s, summaries) if summaries else _sentence(s, analysis, error),
        notes=[] if summaries else list(_notes(s, analysis, maps))[:1],
        hint="" if summaries else s.subject.hint or HINT,
        code=_code(s, len(model.X)),
        header=[*problem.names, problem.output],
        rows=np.column_stack([model.X, model.y]).tolist(),
        settings=s,
        attempt=attempt,
        analysis=analysis,
        link="" if attempt.is_fresh else attempt.runs.link(s.bounds),
        pixels=pixels,
        prediction=prediction,
        summaries=summaries,
        values=values,
        spreads=ColourScale(low, high, np.geomspace(low, high, 10)[1:-1].tolist()),
        maps=maps,
    )


def _notes(s: Settings, analysis: Analysis, maps: dict[str, Array]) -> Iterator[str]:
    """Yield warnings about the model, the most urgent first.

    The design's blind spots are not reported, because on this page the true error is known.
    """
    model, names = analysis.model, s.subject.truth.names
    yield from model.fitted.description.warnings[-1:]
    tiny = 1e-6 * np.ptp(maps["truth"])  # smaller errors come from the jitter
    held = np.mean(maps["error"] <= Z95 * maps["sd"] + tiny)
    worst, claimed = maps["error"].max(), maps["sd"].max()
    # A slow function is exempt, because its plotted truth is itself a prediction.
    if (held < OVERSURE or worst > SURPRISE * claimed + tiny) and not s.subject.truth.slow:
        yield (
            f"The model is too sure of itself: its band holds {held:.0%} of the true function here, and its "
            f"largest error is {number(worst, 2)}, where its standard deviation is at most "
            f"{number(claimed, 2)}."
        )
    if len(s.axes) == 2 and s.kernel != "auto" and not common.is_brownian(s.kernel):
        reach = (np.array(vars(model.kernel)["lengthscales"]) / geometry.widths(s.bounds))[s.axes]
        if reach.max() >= STRIPED:
            yield (
                f"Stripes are no fault: the length scale of {names[s.axes[reach.argmax()]]} is "
                f"{number(reach.max(), 2)} times its range, so each run informs a whole line."
            )


def _comparison(s: Settings, summaries: list[Summary]) -> str:
    if len(summaries) == 1:
        return "This is the only attempt so far. Play, press Reset, change the criterion and play again."
    runs = min(len(each.attempt.X) for each in summaries)
    listing = ", ".join(
        f"{number(each.attempt.error_at(runs, s), 2)} for attempt {each.name.split('.')[0]}"
        for each in summaries
    )
    return f"At {runs} runs, which all these attempts reach, the {MEASURES[s.measure].name} is {listing}."


def _kernel_phrase(s: Settings, model: Model) -> str:
    runs = len(model.X)
    if s.kernel_for(runs) == "auto":
        return model.summary.partition(". ")[0].rstrip(".").replace("The model is ", "")
    origin = "estimated" if runs >= s.estimated_from else f"guessed until run {s.estimated_from}"
    if s.by_hand:
        origin = "set by hand"
    weights = "weights " if common.is_brownian(s.kernel) else ""
    return f"{common.described(model.kernel, s.subject.truth.names)}, {weights}{origin}"


def _sentence(s: Settings, analysis: Analysis, error: float) -> str:
    model, criterion = analysis.model, CHOICES[s.criterion]
    n, d = model.X.shape
    names = s.subject.truth.names
    place = common.named(analysis.best[0], names, "{name} = {value}") if d <= 2 else "the star"
    kernel = _kernel_phrase(s, model)
    if model.nugget:
        kernel += f"; nugget {number(model.nugget, 2)}"
    chooser = "The default criterion" if s.criterion == "auto" else criterion.label
    share = f"{number(100 * error, 2)}%"
    state = {
        "rmspe": f"the prediction is typically off by {share} of the output's range",
        "regret": f"the lowest is above the true minimum by {share} of the output's range",
        "wrong_side": f"{share} of the space is predicted on the wrong side of {s.reading('level')}",
    }[s.measure]
    return (
        f"With {n} runs {state} ({kernel}). {chooser} puts the next run at {place}, the best "
        f"of {len(analysis.candidates)} candidates, where {criterion.seeks}."
    )


def _code(s: Settings, runs: int) -> str:
    chosen = {"candidates": s.candidates, "smoothing": s.smoothing, "level": s.chooser.level}
    options = "".join(f", {name}={value!r}" for name, value in chosen.items() if s.shown(name))
    kernel, other = s.kernel_for(runs), ""
    if s.measure == "regret":
        other = f"\nprint(max(f(X).min() - {minimum(s.subject.truth)!r}, 0) / np.ptp(truth))  # the regret"
    elif s.measure == "wrong_side":
        predicted, true = (f"({each} > {s.contour_level})" for each in ("model.predict(test).mean", "truth"))
        other = f"\nprint(np.mean({predicted} != {true}))  # the share on the wrong side"
    # A sequential design would only guess the nugget of so few runs.
    is_early = s.nugget_for(runs) == "estimate" and runs < s.estimated_from
    early = '\nhow["nugget"] = model.nugget' if is_early else ""
    # NumPy reads the seed 2**32 + k as the pair (k, 1), which is how the page seeds its candidates.
    return f"""import guiapp, numpy as np
from scipy.stats import qmc

{s.subject.code or s.problem_code()}
runs = np.loadtxt("explore.csv", delimiter=",", skiprows=1, encoding="utf-8")  # the download
X, y = runs[:, :-1], runs[:, -1]
how = dict(kernel={"" if kernel == "auto" else "guiapp."}{kernel!r}, nugget={s.nugget_for(runs)!r})
model = guiapp.fit(X, y, bounds=bounds, **how){early}

choosing = dict(criterion="{s.criterion}"{options}, seed=2**32 + {s.seed})
steps = guiapp.sequential_design(f, bounds, len(X) + 1, existing=(X, y), **how, **choosing)
print(*next(steps).X[-1])  # the next run
{common.RMSPE_CODE}{other}"""
