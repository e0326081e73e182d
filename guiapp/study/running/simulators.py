"""What the driver asks of a simulator, and a Python function as one. Each can be sent to another machine."""

import enum
import inspect
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.study import returned
from guiapp.study.entries import Column

KEPT = 2000  # bytes from the end of each stream of a failed run, which the study keeps


class Ending(enum.Enum):
    ORDINARY = enum.auto()  # with a result, or as a failure
    SIGNALLED = enum.auto()  # by a signal that may have been meant for the driver too
    INTERRUPTED = enum.auto()  # by Ctrl-C for certain
    LOST = enum.auto()  # its worker died
    LOST_AGAIN = enum.auto()  # and so did the worker to which the cluster then gave it


class Quantity(NamedTuple):
    value: float
    unit: str | None = None  # empty if none was printed; `None` for a bare number, which has no place for one
    fault: str = ""  # why the value is NaN


class Result(NamedTuple):
    values: list[Quantity] | None
    error: str = ""
    ending: Ending = Ending.ORDINARY
    passed_over: int = 0  # rows of the table whose last row this is
    curves: Mapping[str, returned.Series] = {}  # by name; `values` has the other results


def miscounted(count: int, outputs: Sequence[str]) -> str:
    return f"It gave {count} numbers, but the study's outputs are: {', '.join(outputs)}."


class Order(NamedTuple):
    """One run to make."""

    number: int
    x: Array
    seed: int | None  # if the simulator takes one


class Simulator(Protocol):
    @property
    def takes_seed(self) -> bool: ...

    def received(self, x: Array) -> Array:
        """Return the inputs as the simulator would get them."""

    def __call__(self, order: Order) -> Result: ...


@dataclass(frozen=True)
class Function:
    """`f` maps (1, d) inputs to the outputs."""

    f: Callable[..., Any]
    outputs: Sequence[Column] = ()  # of the study, if any of them is a curve

    @property
    def takes_seed(self) -> bool:
        try:
            return "seed" in list(inspect.signature(self.f).parameters)[1:]
        except (TypeError, ValueError):  # compiled code need not have a signature
            return False

    def received(self, x: Array) -> Array:
        return x

    def _with_curves(self, given: Any) -> Result:
        names = [each.name for each in self.outputs]
        try:
            found = dict(zip(names, returned.read(self.outputs, given), strict=True))
        except InputError as error:
            return Result(None, str(error))
        curves = {name: each for name, each in found.items() if isinstance(each, tuple)}
        return Result([Quantity(each) for each in found.values() if isinstance(each, float)], curves=curves)

    def __call__(self, order: Order) -> Result:
        try:
            given = self.f(np.array([order.x]), **({} if order.seed is None else {"seed": order.seed}))
            if self.outputs:
                return self._with_curves(given)
            if any(map(np.iscomplexobj, np.array(given, dtype=object).flat)):  # NumPy would keep a real part
                raise InputError("The result is a complex number. Return its magnitude or its real part.")
            return Result(list(map(Quantity, np.ravel(checks.floats(given, "The result")).tolist())))
        except (Exception, SystemExit):
            return Result(None, traceback.format_exc()[-KEPT:].strip())
