"""The studies that the page can show without an upload: the circuit, and those that the lessons use."""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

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
DAYS = np.arange(151.0)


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
    curves: Mapping[str, Any] | None = None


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


def _epidemic(X: Array) -> Array:
    """The share that is ill in an SIR model, by Euler steps of a tenth of a day."""
    contacts, days_ill, first = X.T
    well, ill, curve = 1 - first, first, []
    for _ in range(10 * len(DAYS)):
        curve.append(100 * ill)
        well, ill = well - contacts * well * ill / 10, ill + (contacts * well - 1 / days_ill) * ill / 10
    return np.transpose(curve[::10])


def _swing(X: Array) -> Array:
    """A pendulum's angle after two seconds, by 20 Euler steps or by 400."""
    angles = []
    for angle, length, *steps in X.tolist():
        speed, count = 0.0, 20 if steps == ["coarse"] else 400
        for _ in range(count):
            speed -= 2 / count * (9.81 / length * math.sin(angle) + 0.3 * speed)
            angle += 2 / count * speed
        angles.append(angle)
    return np.array(angles)


def _measured_work(reality: Callable[[Array], Array]) -> Match:
    effort, errors = np.linspace(0.2, 4, 15).round(3), 0.01 * np.random.default_rng(1).standard_normal(15)
    return Match({"effort": effort, "work": (reality(effort) + errors).round(3), "work sd": [0.01] * 15})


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
_EPIDEMIC = Sample(
    "In an epidemic, each run gives a curve: the percentage who are ill on each day.",
    {"contacts": "0.3:0.8", "days ill": "6:12", "first share": "1e-5:1e-3:log"},
    ["ill"],
    _epidemic,
    None,
    30,
    curves={"ill": ("day", DAYS)},
)
_SWING = Sample(
    "A pendulum's angle after two seconds is found by coarse time steps, or by fine ones that cost 20 times "
    "as much.",
    {"start": "0.3:2.5", "length": "0.5:2", "steps": "fidelity:coarse=1,fine=20"},
    ["angle"],
    _swing,
    None,
    50,
)
_MACHINE = Sample(
    "A simulator says that a machine's work is its effort times its efficiency, which is truly 0.65.",
    {"effort": "0:4", "efficiency": "0.3:1"},
    ["work"],
    lambda X: X.prod(1),
    _measured_work(lambda x: 0.65 * x + 0.08 * np.sin(2.2 * x + 1) + 0.05),
    20,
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
    "sample-queue": _QUEUE,
    "sample-queue-tail": _QUEUE._replace(goal=Optimize(minimize="p95(cost)")),
    "sample-queue-repeated": _SMALL_QUEUE._replace(replicates=25),
    "sample-queue-spread": _SMALL_QUEUE,
    "sample-queue-steered": _SMALL_QUEUE._replace(steered=True, replicates=2, batch=35),
    "sample-epidemic": _EPIDEMIC,
    "sample-swing": _SWING,
    "sample-swing-fine": _SWING._replace(inputs={"start": "0.3:2.5", "length": "0.5:2"}, runs=12),
    "sample-machine": _MACHINE,
    "sample-machine-right": _MACHINE._replace(goal=_measured_work(lambda x: 0.65 * x)),
    "sample-machine-friction": _MACHINE._replace(goal=_measured_work(lambda x: 0.65 * x / (1 + x / 20))),
}
OFFERED = {  # in the page's menu
    CIRCUIT: "A circuit",
    "sample-queue": "A queue, whose runs are random",
    "sample-epidemic": "An epidemic, whose runs are curves",
    "sample-swing": "A pendulum, with cheap and costly runs",
    "sample-machine": "A machine that its simulator gets wrong",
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
    study = Study.create(sample.inputs, sample.outputs, curves=sample.curves)
    study.set_goal(sample.goal)
    if sample.steered:
        sites = study.suggest(one_shot_runs(sample.runs, len(sample.inputs)))
    else:
        sites = design(sample.runs // sample.replicates, study.space)
    X = sites.repeat(sample.replicates, 0)
    study.record(X, sample.simulator(X))
    while (left := sample.runs - len(study.X)) > 0:
        X = study.suggest(min(left, sample.batch))
        study.record(X, sample.simulator(X))
    return replace(study.store.records, title=key.removeprefix("sample-"), notes=(sample.story,))


def study(key: str) -> Study:
    """The empty key stands for the circuit."""
    return in_memory(_made(key) if key in MADE else _circuit())
