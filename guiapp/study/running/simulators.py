"""What the driver asks of a simulator, and a Python function as one. Each can be sent to another machine."""

import enum
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array

KEPT = 2000  # bytes from the end of each stream of a failed run, which the study keeps


class Ending(enum.Enum):
    ORDINARY = enum.auto()  # with a result, or as a failure
    SIGNALLED = enum.auto()  # by Ctrl-C, or by a program that ends in the same way
    INTERRUPTED = enum.auto()  # by Ctrl-C for certain
    LOST = enum.auto()  # its worker died
    LOST_AGAIN = enum.auto()  # and so did the worker to which the cluster then gave it


class Result(NamedTuple):
    values: list[float] | None
    error: str = ""
    ending: Ending = Ending.ORDINARY


Simulator = Callable[[int, Array], Result]  # takes a run's number and its inputs


@dataclass(frozen=True)
class Function:
    """`f` maps (1, d) inputs to the outputs."""

    f: Callable[[Array], Any]

    def __call__(self, number: int, x: Array) -> Result:
        try:
            return Result(np.ravel(checks.floats(self.f(np.array([x])), "The result")).tolist())
        except (Exception, SystemExit):
            return Result(None, traceback.format_exc()[-KEPT:].strip())
