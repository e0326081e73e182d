"""What every goal works from, and what it provides."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.criteria.failures import Failures
from guiapp.core.criteria.maximiser import Acquisition
from guiapp.core.goals.figures import output_of
from guiapp.core.goals.notation import Notation
from guiapp.core.models.model import Model
from guiapp.core.space.space import Space
from guiapp.core.wording import joined

Setting = dict[str, Any]  # a run as users get it: from the names of inputs and outputs to values
FIRST_SHARE, FIRST_PER_INPUT = 0.4, 10


def usual_start(total: int, space: Space) -> int:
    return min(int(FIRST_SHARE * total), FIRST_PER_INPUT * len(space))


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a goal works from: a study's space, models, finished runs and pending runs."""

    space: Space
    models: Mapping[str, Model]  # by output
    numbers: Sequence[int]  # of the n runs that are done
    points: Array  # (n, d)
    values: Mapping[str, Array]  # (n,) for each output, with NaN where a run lacks it
    pending: Array  # (p, d)
    failures: Failures  # of the outputs that the goal needs
    notation: Notation

    @property
    def noisy(self) -> set[str]:
        """The outputs whose noise is stated, or seen in repeats."""
        return {name for name, model in self.models.items() if model.fitted.description.has_noise}

    def model(self, name: str) -> Model:
        """That of an output, or of the output of a figure."""
        return self.models[output_of(name)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer:
    summary: str
    warnings: tuple[str, ...]
    notation: Notation = field(repr=False)
    remodelled: Collection[str] = field(default=(), repr=False)  # outputs for which it fitted its own models

    def facts(self) -> dict[str, Any]:
        """Return the public fields as plain values for JSON. Fields with `repr=False` are only for plots."""

        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: plain(each) for key, each in value.items()}
            return value.tolist() if isinstance(value, np.ndarray) else value

        return {each.name: plain(getattr(self, each.name)) for each in fields(self) if each.repr}

    def __repr__(self) -> str:
        return "\n".join([self.summary, *(f"Warning: {text}" for text in self.warnings)])


class Task(ABC):
    """A goal bound to one study's inputs and outputs. It chooses runs, and gives the answer."""

    space: Space
    predicts_all: ClassVar[bool] = False  # whether its answer gives the other outputs too

    @property
    @abstractmethod
    def outputs(self) -> tuple[str, ...]:
        """The names of the outputs whose emulators the goal needs."""

    @property
    @abstractmethod
    def purpose(self) -> str:
        """Completes "The goal is to ..."."""

    @property
    @abstractmethod
    def seeks(self) -> str:
        """Completes "the next run goes where ..."."""

    def starting_runs(self, total: int) -> int:
        """Return how many of `total` runs fill the space before the goal starts to choose them."""
        return usual_start(total, self.space)

    def first_design(self, points: Array) -> Array:
        """Return the first runs for this goal, given the points of a one-shot design."""
        return points

    @abstractmethod
    def acquisition(self, evidence: Evidence) -> Acquisition:
        """Return the criterion for the next runs. It must be given the emulators of `outputs`, in order."""

    @abstractmethod
    def answer(self, evidence: Evidence) -> Answer: ...


def assumption(space: Space) -> str:
    """How the inputs are taken to be spread. It completes "This assumes that ..."."""
    if not (even := [name for j, name in enumerate(space.names) if j not in space.scattering]):
        return "the inputs scatter independently, as stated"
    if not space.scattering:
        return "all allowed values of each input are equally likely"
    return f"all allowed values of {joined(even)} are equally likely, and the other inputs scatter as stated"


def setting(space: Space, point: Array, outputs: Mapping[str, float]) -> Setting:
    inputs = (each.shown(x) for each, x in zip(space.inputs, point.tolist(), strict=True))
    return dict(zip(space.names, inputs, strict=True)) | {name: float(y) for name, y in outputs.items()}
