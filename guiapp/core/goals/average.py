"""An output's mean over the inputs, and the runs that lower its error most.

The estimate is Andradóttir's Bayesian mean, as `Model.average` gives it. Each run is one step of Koehler's
allocation, as `allocate` rounds it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from guiapp.core.budgets.allocation.averaging import AllocationProblem
from guiapp.core.checks import Array, frozen
from guiapp.core.criteria.maximiser import Search
from guiapp.core.goals.acquisition import GoalAcquisition
from guiapp.core.goals.averaging import averaging
from guiapp.core.goals.figures import output_of, share_of, thin_tails
from guiapp.core.goals.notation import rounded
from guiapp.core.goals.sampling import even_scores
from guiapp.core.goals.task import Answer, Evidence, Task, assumption
from guiapp.core.gp.functionals import LinearFunctional
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Z95
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

NODES, CANDIDATES = 1024, 512  # of the average, while runs are chosen; and for each run
SETTINGS, CASES = 256, 32  # over which a percentile is averaged, and over which each is taken
DRAWS = 4096
MAX_CLAIMED = 1e9  # runs of plain Monte Carlo; an error that is smaller still is mostly rounding


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AverageAnswer(Answer):
    estimate: float
    interval: tuple[float, float]
    name: str = field(repr=False)
    draws: Array = field(repr=False)  # of one run


def _settings(space: Space, size: int) -> Array:
    return space.even_points(size) if len(space.scattering) < len(space) else space.centre()[None]


def _target(name: str, model: Model) -> LinearFunctional:
    """The average as a weighted sum of the function's values. A percentile is linearised."""
    space = model.space
    if share_of(name) is None or not space.scattering:
        return LinearFunctional.coarse(space, NODES)
    figure, settings = averaging(name, model, CASES, space.centre()), _settings(space, NODES // CASES)
    weights = figure.linearised(model.emulator, settings)[2]
    return LinearFunctional(space.box, (figure.spread(settings), weights.ravel() / len(settings)))


class AverageAcquisition(GoalAcquisition):
    def __init__(self, name: str, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._target = _target(name, evidence.model(name))

    def pursue(
        self, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Iterator[Search]:
        (emulator,), space = emulators, self.space

        def score(points: Array) -> Array:
            encoded = space.encode(points)
            task = AllocationProblem.after(emulator, encoded, self._target, emulator.noise(encoded))
            return np.log(task.gains + 1e-300)

        yield Search(score, space.sample(geometry.latin(CANDIDATES, len(space), rng)))


@dataclass(frozen=True)
class AverageTask(Task):
    space: Space
    name: str  # of an output or a figure

    @property
    def outputs(self) -> tuple[str, ...]:
        return (output_of(self.name),)

    @property
    def purpose(self) -> str:
        return f"know the average of {self.name}"

    @property
    def seeks(self) -> str:
        return "it lowers the error of that average most"

    def acquisition(self, evidence: Evidence) -> AverageAcquisition:
        return AverageAcquisition(self.name, evidence)

    def _estimate(self, model: Model) -> tuple[float, float]:
        """Return the average and its standard error.

        The runs were chosen so that the model's errors cancel, which they do only if the model is right. So
        the error is at least that of independent errors, one in each gap between the runs.
        """
        if share_of(self.name) is None:
            found = model.average()
            sd = model.emulator.predict(self.space.encode(self.space.even_points(NODES))).sd
            least = math.hypot(*sd) / math.sqrt(NODES * len(model.y))
            return float(found.estimate), max(float(found.standard_error), least)
        figure = averaging(self.name, model, 4 * CASES, self.space.centre())
        values, errors, _ = figure.linearised(model.emulator, _settings(self.space, SETTINGS))
        return float(values.mean()), math.hypot(errors.mean(), values.std() / len(values) ** 0.75)

    def answer(self, evidence: Evidence) -> AverageAnswer:
        model = evidence.model(self.name)
        estimate, error = self._estimate(model)
        p = model.emulator.predict(self.space.encode(self.space.even_points(DRAWS)))
        draws = p.floored(p.mean + p.noise_at(even_scores(DRAWS)))
        return AverageAnswer(
            summary=" ".join(self._sentences(evidence, estimate, error, draws)),
            warnings=tuple(self._warnings(evidence)),
            notation=evidence.notation,
            estimate=estimate,
            interval=(estimate - Z95 * error, estimate + Z95 * error),
            name=self.name,
            draws=frozen(draws),
        )

    def _sentences(self, evidence: Evidence, estimate: float, error: float, draws: Array) -> Iterator[str]:
        notation, output = evidence.notation, output_of(self.name)
        runs = round(self.space.prices(evidence.model(self.name).points).sum())
        yield f"On average, {notation.estimate(self.name, estimate, Z95 * error)} (95%)."
        yield f"This assumes that {assumption(self.space)}."
        low, high = (notation.amount(output, end) for end in np.quantile(draws, [0.05, 0.95]))
        sd = float(draws.std())
        yield (
            f"One run's {output} has a standard deviation of {notation.error(output, sd)}, and nine in ten "
            f"lie between {low} and {high}."
        )
        if share_of(self.name) is None and sd > 0:
            needed = max(1.0, rounded((sd / max(error, sd / MAX_CLAIMED)) ** 2, 2))
            costed = ", with cheap ones counted by their cost" if self.space.fidelity else ""
            count = f"about {needed:,.0f}" if needed < MAX_CLAIMED else f"over {MAX_CLAIMED:,.0f}"
            yield f"Plain Monte Carlo would take {count} runs to be as precise as these {runs:,}{costed}."

    def _warnings(self, evidence: Evidence) -> Iterator[str]:
        if failed := len(evidence.failures.failed):
            share = np.mean(evidence.failures.success(self.space.even_points(DRAWS)) < 0.5)
            yield (
                f"The simulator failed in {failed:,} of {failed + len(evidence.failures.good):,} runs. The "
                f"emulator stands in for it there, in about {max(share, 0.01):.0%} of the cases."
            )
        yield from thin_tails({self.name: evidence.model(self.name)})
