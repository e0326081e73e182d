"""Everything that Explore shows for one set of runs."""

from dataclasses import dataclass

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.criteria.query import Query
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.designs.sequential import runs_to_estimate
from guiapp.core.space import geometry
from guiapp.ui.frame import common
from guiapp.ui.frame.state import Frame, listed, number
from guiapp.ui.pages.explore.experiment import Analysis, Attempt
from guiapp.ui.pages.explore.settings import Settings
from guiapp.ui.server import validation_cache

PIXELS = {1: 401, 2: 61}  # along each axis


@dataclass(frozen=True, eq=False, kw_only=True)
class ExploreFrame(Frame):
    settings: Settings
    attempt: Attempt
    analysis: Analysis
    pixels: Array  # (m, d) the plotted slice
    maps: dict[str, Array]  # truth, mean, sd, error, score and density there, in the shape of the plot


def density(U: Array, size: int) -> Array:
    """A Gaussian kernel estimate from one or two columns of unit points, mirrored at the edges. 1 is even."""
    n, d = U.shape
    width = (
        0.29 * n ** (-1 / (d + 4)) / 1.5
    )  # two thirds of Scott's rule for an even spread, to show structure
    x = np.linspace(0, 1, size)[:, None]
    bumps = [
        sum(np.exp(-0.5 * ((x - image) / width) ** 2) for image in (u, -u, 2 - u))
        / (width * np.sqrt(2 * np.pi))
        for u in U.T
    ]
    return np.mean(bumps[0], axis=1) if d == 1 else bumps[1] @ bumps[0].T / n


def build(s: Settings, attempt: Attempt, analysis: Analysis) -> ExploreFrame:
    model, axes, problem = analysis.model, s.axes, s.subject.truth
    size = PIXELS[len(axes)]
    pixels = np.tile(s.anchor, (size ** len(axes), 1))
    pixels[:, axes] = geometry.from_unit(geometry.grid(size, len(axes)), s.bounds[axes])
    truth, prediction = validation_cache.picture(problem, pixels), model.predict(pixels)
    maps = {
        "truth": truth,
        "mean": prediction.mean,
        "sd": prediction.sd,
        "error": np.abs(prediction.mean - truth),
        "score": CRITERIA[s.criterion].score(
            Query(model.emulator, model.space, analysis.candidates, s.smoothing, at=pixels)
        ),
        "density": density(geometry.to_unit(model.X, s.bounds)[:, axes], size),
    }
    return ExploreFrame(
        figures={"Runs": str(len(model.X)), "RMSPE": number(analysis.rmspe)},
        sentence=_sentence(s, analysis),
        notes=model.emulator.warnings[-1:],  # no blind spots, for here the true error is known
        code=_code(s, len(model.X)),
        header=[*problem.names, problem.output],
        rows=np.column_stack([model.X, model.y]).tolist(),
        settings=s,
        attempt=attempt,
        analysis=analysis,
        pixels=pixels,
        maps={name: values.reshape((size,) * len(axes)) for name, values in maps.items()},
    )


def _sentence(s: Settings, analysis: Analysis) -> str:
    model, criterion = analysis.model, CRITERIA[s.criterion]
    n, d = model.X.shape
    place = listed(analysis.best[0])
    if s.lengthscales == "manual":
        origin = "set by hand"
    else:
        origin = "estimated" if n >= runs_to_estimate(d) else f"guessed until run {runs_to_estimate(d)}"
    kernel = f"{common.described(model.kernel)}, {'weights ' if common.is_brownian(s.kernel) else ''}{origin}"
    if model.nugget:
        kernel += f"; nugget {number(model.nugget, 2)}"
    return (
        f"With {n} runs the prediction is typically off by {number(100 * analysis.rmspe, 2)}% of the "
        f"output's range ({kernel}), and {criterion.label} "
        f"puts the next run at ({place}), where {criterion.seeks}."
    )


def _code(s: Settings, runs: int) -> str:
    smoothing = f", smoothing={s.smoothing!r}" if s.shown("smoothing") else ""
    return f"""import guiapp, numpy as np
from scipy.stats import qmc

{s.subject.code}
runs = np.loadtxt("explore.csv", delimiter=",", skiprows=1, encoding="utf-8")  # the download
kernel = guiapp.{s.kernel_for(runs)!r}
model = guiapp.fit(runs[:, :-1], runs[:, -1], bounds=bounds, kernel=kernel, nugget={s.nugget_for(runs)!r})

scores = guiapp.score(model, guiapp.design({s.candidates}, bounds, "lhd"), "{s.criterion}"{smoothing})
{common.RMSPE_CODE}"""
