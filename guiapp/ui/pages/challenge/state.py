"""The hidden function of a challenge, the visitor's runs, and their two rivals."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import param

from guiapp.core.checks import Array, InputError
from guiapp.core.designs.one_shot import design
from guiapp.core.designs.sequential import sequential_design
from guiapp.core.kernels import Matern
from guiapp.core.models.fitting import fit
from guiapp.core.models.prediction import Prediction
from guiapp.core.space import geometry
from guiapp.graphics.numbers import number
from guiapp.ui.frame import common, links
from guiapp.ui.frame.state import Frame, Frames, WithWork

SQUARE = geometry.cube(2)
GIVEN, PIXELS, HILLS = 3, 61, 5
# The length scales are fixed: estimates from so few runs would affect the error more than the designs do.
KERNEL = Matern([0.45, 0.45])
YOU, MICE, HYPERCUBE = "You", "MICE", "Latin hypercube"


def landscape(seed: int, X: Array) -> Array:
    """The hidden function: a few hills and hollows of random place, width and height.

    Do not change the random draws, or links that were handed to a class would show another function.
    """
    rng = np.random.default_rng([seed, 0])
    centres, widths = rng.uniform(0.05, 0.95, (HILLS, 2)), rng.uniform(0.13, 0.4, (HILLS, 2))
    heights = rng.uniform(3, 10, HILLS) * rng.choice([-1, 1], HILLS)
    return np.exp(-0.5 * (((X[:, None] - centres) / widths) ** 2).sum(2)) @ heights


class Player(NamedTuple):
    """One player's runs, and the prediction and errors of their model."""

    X: Array
    prediction: Prediction
    misses: Array  # the absolute error at each pixel
    rmspe: float


@dataclass(frozen=True, eq=False, kw_only=True)
class ChallengeFrame(Frame):
    own: Player
    truth: Array | None = None  # None, and `rivals` is empty, until the budget is spent
    rivals: dict[str, Player]


class ChallengeState(WithWork):
    SIDEBAR = ("seed", "budget")

    seed = param.Integer(
        1,
        bounds=(0, common.MAX_SEED),
        label="Challenge number",
        doc="Each number gives a different hidden function.",
    )
    budget = param.Integer(
        15,
        bounds=(10, 40),
        label="Budget",
        doc="The total number of runs, including the three that are given.",
    )

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.placed = np.empty((0, 2))

    @param.depends("seed", "budget", watch=True)
    def _clear(self) -> None:
        self.placed = np.empty((0, 2))

    @property
    def runs(self) -> Array:
        return np.r_[geometry.latin(GIVEN, 2, np.random.default_rng([self.seed, 1])), self.placed]

    @property
    def spent(self) -> bool:
        return bool(GIVEN + len(self.placed) == self.budget)

    def work(self) -> str:
        return links.packed(self.placed, SQUARE) if len(self.placed) else ""

    def take_up(self, work: str) -> None:
        self.placed = (
            links.unpacked(work, SQUARE, range(self.budget - GIVEN + 1)) if work else np.empty((0, 2))
        )
        self.param.trigger("changed")

    def click(self, point: Array, reach: Array) -> None:
        if self.spent:
            return
        if np.linalg.norm((self.runs - point) / reach, axis=1).min() <= 1:
            raise InputError(
                "There is a run there already, and a run cannot be taken back. Choose another place."
            )
        self.placed = np.r_[self.placed, links.snapped(point[None], SQUARE)]
        self.param.trigger("changed")

    def frames(self) -> Frames:
        return _frames(self.seed, self.budget, self.runs)


def _rivals(seed: int, budget: int, given: Array) -> Iterator[tuple[str, Array]]:
    def f(X: Array) -> Array:
        return landscape(seed, X)

    *_, last = sequential_design(
        f, SQUARE, budget, criterion="mice", kernel=KERNEL, existing=(given, f(given)), seed=seed
    )
    yield MICE, last.X
    yield HYPERCUBE, np.r_[given, design(budget - GIVEN, SQUARE, "maximin_lhd", existing=given, seed=seed)]


def _frames(seed: int, budget: int, runs: Array) -> Frames:
    pixels = geometry.grid(PIXELS, 2)
    truth = landscape(seed, pixels)

    def entry(X: Array) -> Player:
        prediction = fit(X, landscape(seed, X), bounds=SQUARE, kernel=KERNEL).predict(pixels)
        misses = np.abs(prediction.mean - truth)
        return Player(X, prediction, misses, float(np.sqrt(np.mean(misses**2)) / np.ptp(truth)))

    own, left = entry(runs), budget - len(runs)
    rivals = {} if left else {name: entry(X) for name, X in _rivals(seed, budget, runs[:GIVEN])}
    sentence = (
        f"You have {left} of your {budget} runs left. Click either plot to run the simulator there. The "
        "function and your error stay hidden until the last run."
    )
    yield ChallengeFrame(
        figures={"Runs left": str(left)} if left else {"Your RMSPE": number(own.rmspe, 2)},
        sentence=sentence if left else _verdict(own, rivals),
        hint=""
        if left
        else "This ends the course. To use it on a simulator of your own, go to Plan or Study.",
        code=f"""import guiapp, numpy as np

runs = np.loadtxt("challenge.csv", delimiter=",", skiprows=1)  # the download
model = guiapp.fit(runs[:, :2], runs[:, 2], bounds=[[0, 1], [0, 1]], kernel=guiapp.{KERNEL!r})
print(guiapp.suggest(model, criterion="mice"))  # where MICE would go next""",
        header=["x1", "x2", "y"],
        rows=np.c_[runs, landscape(seed, runs)].tolist(),
        own=own,
        truth=None if left else truth,
        rivals=rivals,
    )


def _verdict(own: Player, rivals: dict[str, Player]) -> str:
    beaten = [name for name, rival in rivals.items() if own.rmspe < rival.rmspe]
    words = {MICE: "MICE", HYPERCUBE: "the Latin hypercube"}
    result = f"You beat {' and '.join(words[name] for name in beaten)}" if beaten else "Both rivals beat you"
    return (
        f"{result}: your RMSPE is {number(own.rmspe, 2)}, against {number(rivals[MICE].rmspe, 2)} for MICE "
        f"and {number(rivals[HYPERCUBE].rmspe, 2)} for the Latin hypercube. All three had the same model "
        "and the same first three runs. With so few runs luck counts for much, so try several challenges."
    )
