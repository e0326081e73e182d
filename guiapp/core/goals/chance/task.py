"""The chance of an event, the runs that settle it, and how far it can be trusted."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from guiapp.core import progress
from guiapp.core.checks import Array, frozen
from guiapp.core.goals.chance.acquisition import ChanceAcquisition
from guiapp.core.goals.chance.limit_state import LimitState
from guiapp.core.goals.figures import output_of, outputs_of, thin_tails
from guiapp.core.goals.limits import Event
from guiapp.core.goals.notation import percent, rounded, shown
from guiapp.core.goals.task import Answer, Evidence, Task, assumption
from guiapp.core.interruption import checkpoint
from guiapp.core.space.inputs import FAR_TAIL
from guiapp.core.space.space import Space
from guiapp.core.wording import joined

REPLICATES, POINTS = 8, 4096  # independent estimates, whose spread gives the sampling error
MANY_RUNS = 400  # with more runs, predictions are slow, so a quarter of `POINTS` is used
WIDER = 2.0  # the first runs are spread this many times as widely as the inputs scatter
FLOOR = float(ndtr(-FAR_TAIL))  # no run lies farther out, so a smaller chance cannot be told from zero
WIDE = 3.0  # an interval whose ends differ by this factor earns a warning


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChanceAnswer(Answer):
    probability: float
    interval: tuple[float, float]
    samples: Array
    event: Event = field(repr=False)
    draws: dict[str, Array] = field(repr=False)  # of each output of the event; `samples` are the first's


class Chances(NamedTuple):
    predicted: float
    low: float  # by the lower ends of the emulators' 95% intervals
    high: float
    no_result: float
    with_result: float  # that the event happens and the simulator gives a result


@dataclass(frozen=True)
class ChanceTask(Task):
    space: Space
    event: Event

    @property
    def outputs(self) -> tuple[str, ...]:
        return outputs_of(self.event.outputs)

    @property
    def purpose(self) -> str:
        return f"know the chance that {self.event.text}"

    @property
    def seeks(self) -> str:
        return "the inputs are likely to fall, and it is unclear on which side of the limit the output lies"

    def first_design(self, points: Array) -> Array:
        """Spread the scattering inputs `WIDER` times as far, because rare events lie in the tails."""
        U, scattering = self.space.to_unit(points), self.space.scattering
        wide = self.space.from_unit(self.space.within_reach(ndtr(WIDER * ndtri(U.clip(1e-9, 1 - 1e-9)))))
        return np.where(np.isin(np.arange(len(self.space)), scattering), wide, points)

    def acquisition(self, evidence: Evidence) -> ChanceAcquisition:
        return ChanceAcquisition(self.event, evidence)

    def _estimates(self, state: LimitState, evidence: Evidence, rng: np.random.Generator) -> Array:
        """Return independent estimates of the `Chances`, one in each row."""
        (mixture, likely), rows = state.sampler(rng), []
        size = POINTS if len(evidence.points) <= MANY_RUNS else POINTS // 4
        for k in range(REPLICATES):
            progress.report((k + 1) / (REPLICATES + 1))
            checkpoint()
            Z, weights = mixture.draw(size, rng)
            points, noise = state.cases(Z, rng)
            margins, fails = state.margins(points, noise), evidence.failures.success(points) < 0.5
            inside = self.event.joined({limit: each.bounds for limit, each in margins.items()}) > 0
            chances = 1 - ~inside @ weights / size if likely else inside @ weights / size
            rows.append([*chances, fails @ weights / size, chances[0] - (fails & inside[0]) @ weights / size])
        return np.array(rows)

    def answer(self, evidence: Evidence) -> ChanceAnswer:
        """Estimate the chance and its interval.

        The interval assumes that the emulators err in the same direction everywhere, the worst case.
        """
        state = LimitState.of(self.event, evidence)
        estimates = self._estimates(state, evidence, np.random.default_rng(0))
        means, errors = estimates.mean(0), estimates.std(0, ddof=1) / np.sqrt(REPLICATES)
        means[1:3] += 2.4 * errors[1:3] * [-1, 1]  # Student's t for the replicates
        found = Chances(*means.clip(0, 1).tolist())
        low, high = min(found.low, found.predicted, 1 - FLOOR), max(found.high, found.predicted, FLOOR)
        if not all(np.ptp(evidence.models[name].y) for name in self.outputs):
            low, high = 0.0, 1.0
        draws = {name: frozen(state.draws(name, POINTS)) for name in self.event.outputs}
        sentences = self._sentences(state, found.predicted, low, high)
        return ChanceAnswer(
            summary=" ".join([*sentences, *self._without_result(evidence, found)]),
            warnings=(*self._warnings(evidence, found.predicted, low, high), *thin_tails(state.models)),
            notation=evidence.notation,
            remodelled={output_of(each.limit.output) for each in state.boundaries.values() if each.plateaus},
            probability=found.predicted,
            interval=(low, high),
            samples=draws[self.event.outputs[0]],
            event=self.event,
            draws=draws,
        )

    def _sentences(self, state: LimitState, chance: float, low: float, high: float) -> Iterator[str]:
        odds = f", or 1 in {shown(rounded(1 / chance, 3))}" if FLOOR < chance < 0.1 else ""
        chance_is, least, most = (percent(each, high - low) for each in (chance, low, high))
        yield (
            f"The chance that {self.event.text} is {chance_is}{odds}. Given the emulator's error, it lies "
            f"between {least} and {most} (95%). This assumes that {assumption(self.space)}."
        )
        if state.noisy:
            yield f"It is the chance for one run, with the noise in {joined(state.noisy)}."

    def _without_result(self, evidence: Evidence, found: Chances) -> Iterator[str]:
        if not (failed := len(evidence.failures.failed)):
            return
        share, least = rounded(found.no_result, 2), found.with_result
        yield (
            f"The simulator failed in {failed:,} of {failed + len(evidence.failures.good):,} runs, and so "
            f"gives no result in about {percent(share)} of the cases. There the emulator stands in for it. "
            f"The chance is {percent(least)} if none of those cases counts, and "
            f"{percent(min(least + found.no_result, 1))} if they all do."
        )

    def _warnings(self, evidence: Evidence, chance: float, low: float, high: float) -> Iterator[str]:
        event, values = self.event, evidence.values
        seen = event.joined({limit: limit.holds(values[output_of(limit.output)]) for limit in event.limits})
        rare, least, most = (chance, low, high) if chance < 0.5 else (1 - chance, 1 - high, 1 - low)
        if seen.all() or not seen.any():
            yield (
                f"{'Every' if seen.all() else 'No'} run has {event.text}, so this chance is an "
                "extrapolation. Add runs for this goal."
            )
        elif most > WIDE * least:
            yield "The interval is wide, for the emulator is unsure near the limit. Add runs for this goal."
        if 0 < rare < 100 * FLOOR and self.space.scattering:
            yield (
                f"No run lies beyond {FAR_TAIL:g} standard deviations, so a chance below about "
                f"{100 * FLOOR:.0e} may come out too small."
            )
