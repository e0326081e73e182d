"""What every goal works from, and what it provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.criteria.batch import Weight
from guiapp.core.goals.search import Search
from guiapp.core.models.model import Model
from guiapp.core.space.space import Space

Setting = dict[str, Any]  # a run as users get it: from the names of inputs and outputs to values
FIRST_SHARE, FIRST_PER_INPUT = 0.4, 10
MAX_NAMED = 12  # values in one sentence


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that a study has found out."""

    space: Space
    models: Mapping[str, Model]  # by output
    numbers: Sequence[int]  # of the n runs that are done
    points: Array  # (n, d)
    values: Mapping[str, Array]  # (n,) for each output, with NaN where a run lacks it
    pending: Array  # (p, d)
    caution: Weight  # near 0 where runs tend to fail


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer:
    summary: str
    warnings: tuple[str, ...]

    def facts(self) -> dict[str, Any]:
        """Its public fields as plain values, fit for JSON. A field that is only for plots has no `repr`."""

        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: plain(each) for key, each in value.items()}
            return value.tolist() if isinstance(value, np.ndarray) else value

        return {each.name: plain(getattr(self, each.name)) for each in fields(self) if each.repr}

    def __repr__(self) -> str:
        return "\n".join([self.summary, *(f"Warning: {text}" for text in self.warnings)])


class Task(ABC):
    """A goal whose names have been found in a study."""

    space: Space
    predicts_all: ClassVar[bool] = False  # whether its answer gives the other outputs too

    @property
    @abstractmethod
    def outputs(self) -> tuple[str, ...]:
        """Those that it cannot do without."""

    @property
    @abstractmethod
    def purpose(self) -> str:
        """Completes "The goal is to ..."."""

    @property
    @abstractmethod
    def seeks(self) -> str:
        """Completes "the next run goes where ..."."""

    def starting_runs(self, total: int) -> int:
        """How many of so many runs fill the space before the goal steers."""
        return min(int(FIRST_SHARE * total), FIRST_PER_INPUT * len(self.space))

    def first_design(self, points: Array) -> Array:
        """From a one-shot design, the runs to begin with."""
        return points

    @abstractmethod
    def search(self, evidence: Evidence) -> Search:
        """It expects the emulators of `outputs`, in that order."""

    @abstractmethod
    def answer(self, evidence: Evidence) -> Answer: ...


def setting(space: Space, point: Array, outputs: Mapping[str, float]) -> Setting:
    inputs = (each.shown(x) for each, x in zip(space.inputs, point.tolist(), strict=True))
    return dict(zip(space.names, inputs, strict=True)) | {name: float(y) for name, y in outputs.items()}


def joined(parts: Iterable[str], word: str = "and") -> str:
    *first, last = parts
    if len(first) > MAX_NAMED:
        first, last = first[:MAX_NAMED], f"{len(first) - MAX_NAMED + 1} more"
    return f"{', '.join(first)} {word} {last}" if first else last


def shown(value: float | str, digits: int = 4) -> str:
    """A value in a sentence. Numbers up to a billion have no exponent."""
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"


def described(values: Setting, names: Iterable[str]) -> str:
    return joined(f"{name} = {shown(values[name])}" for name in names)
