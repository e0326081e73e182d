"""Four criteria on the same runs and candidates: Beck and Guillas, Figures 2 to 6 and 8."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array
from guiapp.core.criteria.choosing import Chooser
from guiapp.core.criteria.query import Query
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.designs.loop import Loop
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.observations import Observations
from guiapp.core.gp.trend import Trend
from guiapp.core.kernels import Matern
from guiapp.core.models.fitting import fit
from guiapp.core.models.model import Model
from guiapp.core.space import geometry
from guiapp.graphics.numbers import number, number_list
from guiapp.ui.frame.state import Frame
from guiapp.ui.pages.compare.settings import SIDE_BY_SIDE, Settings

SQUARE = geometry.cube(2)
START = np.array([[0.3, 0.6], [0.7, 0.4]])
LENGTHSCALES = np.array([0.4, 1.0]) / math.sqrt(2)  # the paper's, in our form of the Matérn kernel
CLOSE_POINT = [2 / 3, 0.15]
PIXELS = 61
LINE = np.linspace(0, 1, 201)
LINE_CANDIDATES = np.array([0.05, 0.3, 0.34, 0.62, 0.9])


@dataclass(frozen=True, eq=False, kw_only=True)
class ScoresFrame(Frame):
    runs: Array
    candidates: Array
    gaps: Array  # the distance from each candidate to the nearest other candidate
    scores: dict[str, Array]
    maps: dict[str, Array]
    divisors: dict[str, Array]  # the denominators of MI's and MICE's scores along `LINE`, as in Figure 4


def _pool(s: Settings, rng: np.random.Generator) -> Array:
    if s.pool == "lhd":
        return geometry.latin(100, 2, rng)
    return np.r_[geometry.grid(7, 2), [CLOSE_POINT]] if s.pool == "extra" else geometry.grid(7, 2)


def _divisor(kernel: Matern, nugget: float) -> Array:
    """The variance along `LINE`, given `LINE_CANDIDATES`."""
    trend, given = Trend.polynomial(0, SQUARE[:1]), Observations(LINE_CANDIDATES[:, None])
    return ConditionalCovariance(kernel.along(0), trend, given, nugget).variance(LINE[:, None])


def build(s: Settings) -> ScoresFrame:
    rng = np.random.default_rng(s.seed)
    kernel, pool = Matern(s.stretch * LENGTHSCALES), _pool(s, rng)

    def modelled(X: Array) -> Model:
        return fit(X, np.zeros(len(X)), bounds=SQUARE, kernel=kernel, variance=1)

    # Neither the close point nor its neighbour may become a run, so that both always remain candidates.
    paired = np.abs(pool - CLOSE_POINT).max(1) < 0.02 if s.pool != "lhd" else np.zeros(len(pool), dtype=bool)
    chooser, model = Chooser(CRITERIA[s.placer], pool[~paired], s.smoothing), modelled(START)
    while len(model.X) < s.placed:
        pick = Loop(model.space, rng, models=[model]).best(chooser, model.points)
        model = modelled(np.r_[model.X, [pick.point]])
    candidates = pool[~model.space.repeats(pool, model.points, rounded=False)]

    def scored(at: Array | None) -> dict[str, Array]:
        query = Query(model.emulator, model.space, candidates, s.smoothing, at=at)
        return {name: CRITERIA[name].score(query) for name in SIDE_BY_SIDE}

    scores, maps = scored(None), scored(geometry.grid(PIXELS, 2))
    gaps = KDTree(candidates).query(candidates, 2)[0][:, 1]
    picks = {name: int(values.argmax()) for name, values in scores.items()}
    worth = {name: scores["alc"][k] / scores["alc"].max() for name, k in picks.items()}
    places = {name: number_list(candidates[k], 2) for name, k in picks.items()}
    return ScoresFrame(
        figures={"Runs": str(s.placed), "Candidates": str(len(candidates))},
        sentence=(
            f"MI picks ({places['mi']}), which lies {number(gaps[picks['mi']], 2)} from another candidate "
            f"where {number(float(np.median(gaps)), 2)} is typical, and gives {worth['mi']:.0%} of the best "
            f"possible fall in average variance; MICE picks ({places['mice']}), which gives "
            f"{worth['mice']:.0%}, and ALM's pick gives {worth['alm']:.0%}."
        ),
        code=f"""import guiapp, numpy as np

X = {model.X.tolist()}
kernel = guiapp.{kernel!r}
model = guiapp.fit(X, np.zeros(len(X)), bounds=[[0, 1], [0, 1]], kernel=kernel, variance=1)
candidates = np.loadtxt("compare.csv", delimiter=",", skiprows=1)[:, :2]  # the download
for criterion in {SIDE_BY_SIDE}:
    print(guiapp.score(model, candidates, criterion, smoothing={s.smoothing!r}).max())""",
        header=["x1", "x2", *scores],
        rows=np.column_stack([candidates, *scores.values()]).tolist(),
        runs=model.X,
        candidates=candidates,
        gaps=gaps,
        scores=scores,
        maps={name: values.reshape(PIXELS, PIXELS) for name, values in maps.items()},
        divisors={"mi": _divisor(kernel, 0.0), "mice": _divisor(kernel, s.smoothing)},
    )
