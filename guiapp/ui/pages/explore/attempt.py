"""A set of runs, with who chose each and the error that was measured as they came."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.kernels import Kernel
from guiapp.core.problems.validation import held_out, minimum
from guiapp.ui.frame import links
from guiapp.ui.pages.explore.settings import MAX_RUNS, Settings

START, HAND = "start", "hand"
# A link holds a run's chooser by its place here, so a new one goes at the end.
CHOOSERS = {START: "Starting runs", HAND: "By hand"} | {name: each.label for name, each in CRITERIA.items()}
SHOCKS = np.array([[-6.0, 6.0]] * 2)  # the bounds of a run's two standard normal numbers


class Runs(NamedTuple):
    """All that a link holds."""

    X: Array
    shocks: Array  # (n, 2) for the function's own noise, and for the noise that the slider adds
    by: tuple[str, ...]

    def link(self, bounds: Array) -> str:
        choosers = [list(CHOOSERS).index(name) for name in self.by]
        return links.packed(np.c_[self.X, self.shocks, choosers], _columns(bounds))

    @classmethod
    def from_link(cls, text: str, bounds: Array) -> "Runs":
        table = links.unpacked(text, _columns(bounds), range(2, MAX_RUNS + 1))
        choosers = table[:, -1].round().astype(int)
        if choosers.max() >= len(CHOOSERS):
            raise ValueError("no such chooser")
        return cls(table[:, :-3], table[:, -3:-1], tuple(list(CHOOSERS)[k] for k in choosers))


def _columns(bounds: Array) -> Array:
    return np.r_[bounds, SHOCKS, [[0, links.STEPS]]]


class Point(NamedTuple):
    """Of an error curve."""

    predicted: Array  # at the held-out points, so that the error follows a change of the level
    lowest: float  # of the runs' true outputs
    by: str  # who made the change that led to it
    model: tuple[str, ...]

    def error(self, s: Settings) -> float:
        """In the measure that suits the criterion."""
        problem, measure = s.subject.truth, s.measure
        test = held_out(problem)
        if measure == "regret":
            return test.regret(np.array(self.lowest), minimum(problem))
        if measure == "wrong_side":
            return test.wrong_side(self.predicted, s.contour_level)
        return test.errors(self.predicted).rmspe


@dataclass(frozen=True, eq=False)
class Attempt:
    runs: Runs
    outputs: Array  # before the slider's noise
    origin: tuple[str, int, int]  # the function, the seed and the number of starting runs
    made: int  # runs ever made, removed ones too, so that each draws its own noise
    curve: dict[int, Point] = field(default_factory=dict)
    method: str = ""  # how the runs were changed; empty while they are the starting ones
    changed_by: str = START  # last
    earlier: tuple["Attempt", ...] = ()
    noise_sd: float = 0.0
    fitted: tuple[Kernel, float] | None = None  # the kernel and nugget of its latest model

    @property
    def X(self) -> Array:
        return self.runs.X

    @property
    def y(self) -> Array:
        return self.outputs + self.noise_sd * self.runs.shocks[:, 1]

    def names(self) -> list[str]:
        """Of the earlier attempts and of this one: a number, the chooser, and whatever sets them apart."""
        methods = [(each.method or CHOOSERS[START]).split(", ") for each in (*self.earlier, self)]
        common = set().union(*methods).intersection(*(words for words in methods if len(words) > 1))
        return [
            f"{k}. " + ", ".join([first, *(word for word in rest if word not in common)])
            for k, (first, *rest) in enumerate(methods, 1)
        ]

    def point(self, s: Settings, predicted: Array, n: int, by: str) -> Point:
        """Of its first n runs."""
        truth = self.outputs[:n] if s.subject.noisy is None else s.subject.truth(self.X[:n])
        return Point(predicted, float(truth.min()), by, s.model_words(n))

    def errors(self, s: Settings) -> dict[int, float]:
        return {runs: point.error(s) for runs, point in self.curve.items()}

    def error_at(self, runs: int, s: Settings) -> float:
        return float(np.interp(runs, list(self.curve), list(self.errors(s).values())))
