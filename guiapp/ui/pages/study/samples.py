"""The studies that the page can show without an upload: the circuit, and those that the lessons use."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from guiapp import resources
from guiapp.core.checks import Array
from guiapp.core.designs.one_shot import design
from guiapp.core.designs.sequential import one_shot_runs
from guiapp.core.problems.analytic import GRAMACY_LEE
from guiapp.study.goals import Chance, Goal, Match, Optimize
from guiapp.study.records import Records
from guiapp.study.study import Study, in_memory

CIRCUIT = "sample"
BATCH = 3  # runs that are chosen at a time


class Sample(NamedTuple):
    story: str
    inputs: Mapping[str, str]
    outputs: list[str]
    simulator: Callable[[Array], Array]
    goal: Goal | None
    runs: int
    steered: bool = False  # whether the goal chooses its later runs


def _throw(X: Array) -> Array:
    speed, angle = X[:, 0], np.radians(X[:, 1])
    time = 2 * speed * np.sin(angle) / 9.81
    return np.c_[speed * np.cos(angle) * time, time]


def _margin(X: Array) -> Array:
    """By Euler's buckling load of a steel rod that is 1 m long, or by a made-up weld, whichever is less."""
    diameter, load = X.T
    return np.minimum(np.pi**3 * 210 * diameter**4 / 64e6 - load, 3 * (13.2 - load))


def _vibration(X: Array) -> Array:
    x = X.sum(1)
    return 2 - 1.5 * np.exp(-(((x - 22) / 6) ** 2)) - 1.1 * np.exp(-(((x - 68) / 22) ** 2))


_THROW = Sample(
    "A ball is thrown without drag. Speed is in m/s, angle in degrees, distance in m and time in s.",
    {"speed": "10:25", "angle": "10:80"},
    ["distance", "time"],
    _throw,
    Match({"distance": (25, 0.4)}),
    24,
)
_STRUT = Sample(
    "A steel strut fails if its margin is below zero. The diameter is in mm, load and margin in kN.",
    {"diameter": "normal:20:0.5", "load": "gumbel:8:0.9"},
    ["margin"],
    _margin,
    Chance("margin < 0"),
    16,
)
_PEAK = Sample(
    "The function of Gramacy and Lee (2008) has a peak and a pit in one corner of a plain.",
    {"x1": "-2:6", "x2": "-2:6"},
    ["y"],
    GRAMACY_LEE,
    None,
    48,
)
_DAMPER = Sample(
    "A made-up damper is set to a frequency, in Hz, from which each one that is built drifts a little.",
    {"setting": "0:100", "drift": "normal:0:6"},
    ["vibration"],
    _vibration,
    Optimize(minimize="vibration"),
    70,
)
MADE = {
    "sample-throw": _THROW,
    "sample-throw-timed": _THROW._replace(goal=Match({"distance": (25, 0.4), "time": (2.9, 0.05)})),
    "sample-throw-wrong": _THROW._replace(goal=Match({"distance": (25, 0.4), "time": (0.6, 0.05)})),
    "sample-strut": _STRUT,
    "sample-strut-steered": _STRUT._replace(steered=True),
    "sample-peak": _PEAK,
    "sample-peak-steered": _PEAK._replace(steered=True),
    "sample-damper": _DAMPER,
}
SAMPLES = (CIRCUIT, *MADE)


def _circuit() -> Records:
    study = Study.from_table(resources.path("circuit.csv"))
    for name in study.inputs:
        study.set_column(name, bounds=(-0.5, 0.5))
    credit = "The sample is Table 1 of Sacks, Welch, Mitchell and Wynn (1989): the clock skew of a circuit."
    return replace(study.store.records, notes=(credit, *study.notes))


@cache
def _made(key: str) -> Records:
    sample = MADE[key]
    study = Study.create(sample.inputs, sample.outputs)
    study.set_goal(sample.goal)
    X = (
        study.suggest(one_shot_runs(sample.runs, len(sample.inputs)))
        if sample.steered
        else design(sample.runs, study.space)
    )
    study.record(X, sample.simulator(X))
    while (left := sample.runs - len(study.X)) > 0:
        X = study.suggest(min(left, BATCH))
        study.record(X, sample.simulator(X))
    return replace(study.store.records, title=key.removeprefix("sample-"), notes=(sample.story,))


def study(key: str) -> Study:
    """The empty key stands for the circuit."""
    return in_memory(_made(key) if key in MADE else _circuit())
