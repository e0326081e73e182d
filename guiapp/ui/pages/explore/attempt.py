"""An attempt: a set of runs, what chose each run, and the error after each."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from urllib.parse import urlencode

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.kernels import Kernel
from guiapp.core.problems.validation import held_out, minimum
from guiapp.ui.frame import common, links
from guiapp.ui.pages.explore.settings import MAX_RUNS, Settings

START, HAND = "start", "hand"
# What can choose a run. A link stores the index into this dict, so add new entries at the end.
CHOOSERS = {START: "Starting runs", HAND: "By hand"} | common.CRITERION_LABELS
SHOCKS = np.array([[-6.0, 6.0]] * 2)  # the bounds of a run's two standard normal numbers


class LinkedRuns(NamedTuple):
    """The runs' inputs, noise draws and choosers (keys of `CHOOSERS`), which is all that a link stores."""

    X: Array
    shocks: Array  # (n, 2) standard normal draws: for the function's own noise, and for the added noise
    by: tuple[str, ...]

    def link(self, bounds: Array) -> str:
        choosers = [list(CHOOSERS).index(name) for name in self.by]
        return links.packed(np.c_[self.X, self.shocks, choosers], _columns(bounds))

    @classmethod
    def from_link(cls, text: str, bounds: Array) -> "LinkedRuns":
        table = links.unpacked(text, _columns(bounds), range(2, MAX_RUNS + 1))
        choosers = table[:, -1].round().astype(int)
        if choosers.max() >= len(CHOOSERS):
            raise ValueError("no such chooser")
        return cls(table[:, :-3], table[:, -3:-1], tuple(list(CHOOSERS)[k] for k in choosers))


def _columns(bounds: Array) -> Array:
    """The bounds of the columns in a link: the inputs, the two noise draws and the chooser's index."""
    return np.r_[bounds, SHOCKS, [[0, links.STEPS]]]


class Point(NamedTuple):
    """One point of an error curve."""

    error: float  # the RMSPE
    predicted: Array  # at the held-out points, so that the wrong-side share follows a change of the level
    lowest: float  # the lowest true output among the runs
    by: str  # the chooser that made the last change to the runs
    model: tuple[str, ...]  # from `Settings.model_words`


@dataclass(frozen=True, eq=False)
class Attempt:
    """The runs since the last Reset, with their error curve by number of runs."""

    runs: LinkedRuns
    outputs: Array  # without the added noise
    origin: tuple[tuple, int, int]  # the function, the seed and the number of starting runs
    made: int  # runs ever made, removed ones too, so that each draws its own noise
    curve: dict[int, Point] = field(default_factory=dict)
    method: str = ""  # how the runs were changed; empty while they are the starting ones
    changed_by: str = START  # the chooser that made the last change
    earlier: tuple["Attempt", ...] = ()
    noise_sd: float = 0.0
    fitted: tuple[Kernel, float] | None = None  # the kernel and nugget of its latest model
    carried: bool = False  # whether Undo brought it back from before a change of `origin`
    settings: Settings | None = None  # under which the runs were last changed

    @property
    def is_fresh(self) -> bool:
        """Whether it has the starting runs of the present settings, which a link need not hold."""
        return not (self.method or self.carried)

    @cached_property
    def link(self) -> str:
        """The URL parameters that rebuild it, once its runs have been changed."""
        assert self.settings is not None
        return urlencode(self.settings.query() | {Settings.WORK: self.runs.link(self.settings.bounds)})

    @property
    def X(self) -> Array:
        return self.runs.X

    @property
    def y(self) -> Array:
        return self.outputs + self.noise_sd * self.runs.shocks[:, 1]

    def names(self) -> list[str]:
        """Names for the earlier attempts and this one: a number, the chooser and any distinct settings."""
        methods = [(each.method or CHOOSERS[START]).split(", ") for each in (*self.earlier, self)]
        common = set().union(*methods).intersection(*(words for words in methods if len(words) > 1))
        return [
            f"{k}. " + ", ".join([first, *(word for word in rest if word not in common)])
            for k, (first, *rest) in enumerate(methods, 1)
        ]

    def point(self, s: Settings, predicted: Array, n: int, by: str) -> Point:
        """The error curve's point for the first n runs, given their model's held-out predictions."""
        truth = self.outputs[:n] if s.subject.noisy is None else s.subject.truth(self.X[:n])
        rmspe = held_out(s.subject.truth).errors(predicted).rmspe
        return Point(rmspe, predicted, float(truth.min()), by, s.model_words(n))

    def errors(self, s: Settings) -> dict[int, float]:
        """The error by number of runs, in the measure that suits the criterion."""
        test, points = held_out(s.subject.truth), self.curve.items()
        if s.measure == "regret":
            return {n: test.regret(point.lowest, minimum(s.subject.truth)) for n, point in points}
        if s.measure == "wrong_side":
            level = s.contour_level
            return {n: test.wrong_side(point.predicted, level) for n, point in points}
        return {n: point.error for n, point in points}

    def error_at(self, runs: int, s: Settings) -> float:
        return float(np.interp(runs, list(self.curve), list(self.errors(s).values())))
