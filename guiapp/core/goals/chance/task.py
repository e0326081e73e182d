"""The chance of an event, the runs that settle it, and how far it can be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from guiapp.core import progress
from guiapp.core.checks import Array, frozen
from guiapp.core.criteria.batch import Pick
from guiapp.core.criteria.improvement import standard_scores
from guiapp.core.goals.chance.sampling import ROUND, Mixture, adapted
from guiapp.core.goals.limits import Limit
from guiapp.core.goals.search import Search, climb
from guiapp.core.goals.task import Answer, Evidence, Task, shown
from guiapp.core.interruption import checkpoint
from guiapp.core.models.emulator import Emulator
from guiapp.core.space.inputs import TAIL
from guiapp.core.space.space import Space
from guiapp.core.wording import joined

Z95 = 1.96
REPLICATES, POINTS = 8, 4096  # independent estimates, whose spread gives the sampling error
MANY_RUNS = 400  # with more runs, predictions are slow, so a quarter of `POINTS` is used
WIDER = 2.0  # the first runs are spread this many times as widely as the inputs scatter
FLOOR = float(ndtr(-TAIL))  # no run lies farther out, so a smaller chance cannot be told from zero
WIDE = 3.0  # an interval whose ends differ by this factor earns a warning
DENSITY_POWER = 0.5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChanceAnswer(Answer):
    probability: float
    interval: tuple[float, float]
    samples: Array
    event: tuple[Limit, ...] = field(repr=False)


class Margins(NamedTuple):
    """How far inside the event the output is predicted to lie; negative outside it."""

    mean: Array
    sd: Array
    noise: Array  # the standard deviation of one run around the mean

    @property
    def bounds(self) -> Array:
        """The (3, m) margins at the prediction, and at the lower and upper ends of its 95% interval."""
        return self.mean + Z95 * np.outer([0, -1, 1], self.sd)


def percent(chance: float) -> str:
    """Format a chance with three digits or, above 99%, with enough to show its distance from 100%."""
    if 0.99 < chance < 1:
        return f"{100 * chance:.{min(12, 1 - int(np.floor(np.log10(100 * (1 - chance)))))}f}%"
    return f"{100 * chance:.3g}%" if chance >= 1e-4 or not chance else f"{chance:.2e}".replace("e-0", "e-")


@dataclass(frozen=True)
class ChanceTask(Task):
    space: Space
    event: tuple[Limit, ...]  # on one output; it happens where all of them hold

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.event[0].output,)

    @property
    def _text(self) -> str:
        return joined(limit.text for limit in self.event)

    @property
    def purpose(self) -> str:
        return f"know the chance that {self._text}"

    @property
    def seeks(self) -> str:
        return "the inputs are likely to fall, and it is unclear on which side of the limit the output lies"

    def first_design(self, points: Array) -> Array:
        """Spread the scattering inputs `WIDER` times as far, because rare events lie in the tails."""
        U, scattering = self.space.to_unit(points), self.space.scattering
        wide = self.space.from_unit(self.space.within_reach(ndtr(WIDER * ndtri(U.clip(1e-9, 1 - 1e-9)))))
        return np.where(np.isin(np.arange(len(self.space)), scattering), wide, points)

    def points(self, Z: Array, rng: np.random.Generator) -> Array:
        return self.space.sample(ndtr(Z), rng)

    def margins(self, emulator: Emulator, points: Array) -> Margins:
        p = emulator.predict(self.space.encode(points))
        noise = np.sqrt(np.maximum((p.run_sd - p.sd) * (p.run_sd + p.sd), 0))
        return Margins(np.min([limit.margin(p.mean) for limit in self.event], 0), p.sd, noise)

    def sampler(self, emulator: Emulator, rng: np.random.Generator) -> tuple[Mixture, bool]:
        """Return a mixture for the rarer of the event and its opposite, and true if that is the opposite."""
        likely = bool(np.mean(self.margins(emulator, self.space.even_points(256)).mean > 0) > 0.5)

        def rare(Z: Array) -> Array:  # margins of the rarer event: as predicted, and at its likeliest
            bounds = self.margins(emulator, self.space.sample(ndtr(Z))).bounds
            return -bounds[[0, 1]] if likely else bounds[[0, 2]]

        return adapted(rare, len(self.space), rng), likely

    def search(self, evidence: Evidence) -> Search:
        return ChanceSearch(self, evidence)

    def _estimates(self, emulator: Emulator, rng: np.random.Generator) -> Array:
        """Return (replicates, 4) chances: by each row of `Margins.bounds`, and with a run's noise."""
        (mixture, likely), rows = self.sampler(emulator, rng), []
        size = POINTS if emulator.leader.sites.rows <= MANY_RUNS else POINTS // 4
        for k in range(REPLICATES):
            progress.report((k + 1) / (REPLICATES + 1))
            checkpoint()
            Z, weights = mixture.draw(size, rng)
            margins = self.margins(emulator, self.points(Z, rng))
            happens = np.r_[margins.bounds > 0, [ndtr(standard_scores(margins.mean, margins.noise))]]
            rows.append(1 - (1 - happens) @ weights / size if likely else happens @ weights / size)
        return np.array(rows)

    def answer(self, evidence: Evidence) -> ChanceAnswer:
        """Estimate the chance and its interval.

        The interval assumes that the emulator errs in the same direction everywhere, the worst case.
        """
        (output,), rng = self.outputs, np.random.default_rng(0)
        emulator = evidence.models[output].emulator
        estimates = self._estimates(emulator, rng)
        chances, errors = estimates.mean(0), estimates.std(0, ddof=1) / np.sqrt(REPLICATES)
        chance, noisy = np.clip(chances[[0, 3]], 0, 1).tolist()
        low = float(np.clip(chances[1] - 2.4 * errors[1], 0, 1 - FLOOR))  # Student's t for the replicates
        high = float(np.clip(chances[2] + 2.4 * errors[2], FLOOR, 1))
        if not np.ptp(evidence.models[output].y):
            low, high = 0.0, 1.0
        return ChanceAnswer(
            summary=self._summary(chance, low, high),
            warnings=tuple(self._warnings(evidence, chance, low, high, noisy)),
            probability=chance,
            interval=(min(low, chance), max(high, chance)),
            samples=frozen(emulator.mean(self.space.encode(self.space.even_points(POINTS)))),
            event=self.event,
        )

    def _summary(self, chance: float, low: float, high: float) -> str:
        odds = f", or 1 in {shown(float(f'{1 / chance:.3g}'))}" if FLOOR < chance < 0.1 else ""
        space = self.space
        even = [name for j, name in enumerate(space.names) if j not in space.scattering]
        assumed = "the inputs scatter independently, as stated"
        if even:
            which = joined(even) if space.scattering else "each input"
            assumed = f"all allowed values of {which} are equally likely"
            assumed += ", and the other inputs scatter as stated" if space.scattering else ""
        return (
            f"The chance that {self._text} is {percent(chance)}{odds}. Given the emulator's error, it lies "
            f"between {percent(low)} and {percent(high)} (95%). This assumes that {assumed}."
        )

    def _warnings(
        self, evidence: Evidence, chance: float, low: float, high: float, noisy: float
    ) -> Iterator[str]:
        y = evidence.models[self.outputs[0]].y
        seen = np.all([limit.holds(y) for limit in self.event], axis=0)
        rare, least, most = (chance, low, high) if chance < 0.5 else (1 - chance, 1 - high, 1 - low)
        if seen.all() or not seen.any():
            yield (
                f"{'Every' if seen.all() else 'No'} run has {self._text}, so this chance is an "
                "extrapolation. Add runs for this goal."
            )
        elif most > WIDE * least:
            yield "The interval is wide, for the emulator is unsure near the limit. Add runs for this goal."
        if rare < 10 * FLOOR and self.space.scattering:
            yield (
                f"No run lies beyond {TAIL:g} standard deviations, so chances below about {10 * FLOOR:.0e} "
                "come out too small."
            ).replace("e-0", "e-")
        if abs(noisy - chance) > 0.05 * rare + FLOOR:
            yield (
                "The runs look noisy, and this is the chance for their mean. If that noise is real, the "
                f"chance for a single run is about {percent(noisy)}."
            )


class ChanceSearch(Search):
    """Chooses the run where the emulator is most likely to put the output on the wrong side of the limit.

    That chance is weighted by how far a run can move the prediction, and by the density of the scattering
    inputs to the power `DENSITY_POWER`.
    """

    def __init__(self, task: ChanceTask, evidence: Evidence) -> None:
        super().__init__(task.space, evidence.caution)
        self._task = task
        self._mixture: Mixture | None = None  # a pending run moves no prediction, so a batch shares it

    def best(self, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator) -> Pick | None:
        (emulator,), task, space = emulators, self._task, self.space
        self._mixture = self._mixture or task.sampler(emulator, rng)[0]

        def score(points: Array) -> Array:
            margins, z = task.margins(emulator, points), ndtri(space.to_unit(points)[:, space.scattering])
            shown = margins.sd**2 / np.maximum(np.hypot(margins.sd, margins.noise), 1e-300)
            wrong = log_ndtr(-np.abs(standard_scores(margins.mean, margins.sd)))
            return wrong + np.log(shown + 1e-300) - DENSITY_POWER * (z.clip(-TAIL, TAIL) ** 2).sum(1) / 2

        candidates = task.points(self._mixture.draw(2 * ROUND, rng)[0], rng)
        return climb(self.admitted(score, made), candidates, space, rng, np.eye(len(space)), steps=())
