"""The studies that the page can show without an upload: the circuit, and those that the lessons use."""

import zlib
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

CIRCUIT, QUEUE = "sample", "sample-queue"


class Sample(NamedTuple):
    story: str
    inputs: Mapping[str, str]
    outputs: list[str]
    simulator: Callable[[Array], Array]
    goal: Goal | None
    runs: int
    steered: bool = False  # whether the goal chooses its later runs
    replicates: int = 1  # of the runs that it does not choose
    batch: int = 3  # runs that it chooses at a time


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


def _queue(X: Array, customers: int = 200) -> Array:
    """Lindley's recursion for the waits at one desk. The same runs always give the same results."""
    (speed, arrivals), rng = X.T, np.random.default_rng(zlib.crc32(X.round(6).tobytes()))
    wait, total = np.zeros((2, len(X)))
    for service, gap in rng.exponential(size=(customers, 2, len(X))):
        total += (wait := np.maximum(0, wait + service / speed - gap / arrivals))
    return total / customers + 3 * speed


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
_QUEUE = Sample(
    "Customers arrive at a desk at random. A day's cost is their mean wait, plus 3 times its speed.",
    {"speed": "1:2.5", "arrivals": "uniform:0.7:1"},
    ["cost"],
    _queue,
    Optimize(minimize="cost"),
    400,
    replicates=5,
)
_SMALL_QUEUE = _QUEUE._replace(goal=None, runs=200, replicates=1)
MADE = {
    "sample-throw": _THROW,
    "sample-throw-timed": _THROW._replace(goal=Match({"distance": (25, 0.4), "time": (2.9, 0.05)})),
    "sample-throw-wrong": _THROW._replace(goal=Match({"distance": (25, 0.4), "time": (0.6, 0.05)})),
    "sample-strut": _STRUT,
    "sample-strut-steered": _STRUT._replace(steered=True),
    "sample-peak": _PEAK,
    "sample-peak-steered": _PEAK._replace(steered=True),
    "sample-damper": _DAMPER,
    QUEUE: _QUEUE,
    "sample-queue-tail": _QUEUE._replace(goal=Optimize(minimize="p95(cost)")),
    "sample-queue-repeated": _SMALL_QUEUE._replace(replicates=25),
    "sample-queue-spread": _SMALL_QUEUE,
    "sample-queue-steered": _SMALL_QUEUE._replace(steered=True, replicates=2, batch=35),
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
        else design(sample.runs // sample.replicates, study.space)
    ).repeat(sample.replicates, 0)
    study.record(X, sample.simulator(X))
    while (left := sample.runs - len(study.X)) > 0:
        X = study.suggest(min(left, sample.batch))
        study.record(X, sample.simulator(X))
    return replace(study.store.records, title=key.removeprefix("sample-"), notes=(sample.story,))


def study(key: str) -> Study:
    """The empty key stands for the circuit."""
    return in_memory(_made(key) if key in MADE else _circuit())
