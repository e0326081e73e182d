"""The best run, the emulator's optimum and the trade-off, in numbers and in words."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from guiapp.core.checks import Array, Index, Mask
from guiapp.core.criteria.failures import Failures
from guiapp.core.criteria.maximiser import PENALTY, STEPS, Search, maximise
from guiapp.core.goals.acquisition import MIN_WEIGHT
from guiapp.core.goals.averaging import Averaging, averaging
from guiapp.core.goals.figures import Figure, output_of, outputs_of, share_of, thin_tails
from guiapp.core.goals.optimum.acquisition import CANDIDATES, NODES, OptimumAcquisition, gaps
from guiapp.core.goals.optimum.aims import Aims, Table
from guiapp.core.goals.optimum.standing import Standing
from guiapp.core.goals.task import Answer, Evidence, Setting, Task, setting
from guiapp.core.space.inputs import Scatter
from guiapp.core.space.space import Space
from guiapp.core.trust.randomness import CLOSE
from guiapp.core.wording import joined

FINE_NODES = 256  # of the averages that are reported
AT_BOUND = 1e-3  # of a range
UNRELIABLE = 0.05  # a limit on a mean that more of the runs break earns advice
MAX_STARTS = 200  # runs from which the emulator's optimum is sought


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OptimumAnswer(Answer):
    best: Setting | None
    predicted: Setting
    front: list[Setting]
    aims: Aims = field(repr=False)
    numbers: Index = field(repr=False)  # the runs' numbers
    table: Table = field(repr=False)  # the values by which the runs were ranked
    point: Array = field(repr=False)  # the (d,) inputs of `predicted`


@dataclass(frozen=True)
class OptimumTask(Task):
    space: Space
    aims: Aims

    predicts_all = True

    @property
    def outputs(self) -> tuple[str, ...]:
        return outputs_of(self.aims.outputs)

    @property
    def purpose(self) -> str:
        aims = joined(f"the {extreme(sign)} {name}" for name, sign in self.aims.signs.items())
        limits = f", with {joined(each.text for each in self.aims.limits)}" if self.aims.limits else ""
        averaged = self.space.scattering and not any(isinstance(name, Figure) for name in self.aims.signs)
        return f"find {aims}{' on average' if averaged else ''}{limits}"

    @property
    def seeks(self) -> str:
        gain = "add most to the trade-off" if len(self.aims.signs) > 1 else "improve most on the best run"
        return f"it is expected to {gain}{', and is likely to keep the limits' if self.aims.limits else ''}"

    def starting_runs(self, total: int) -> int:
        return min(2 * len(self.space) + 2, max(total // 2, len(self.space) + 2))

    def first_design(self, points: Array) -> Array:
        """Move one run to the centre, since ranges are usually drawn around a setting known to work."""
        centre, points = self.space.centre()[None], points.copy()
        distances = np.where(self.space.is_real(points), gaps(self.space, points, centre), np.inf)
        points[distances.argmin()] = centre
        return points

    def acquisition(self, evidence: Evidence) -> OptimumAcquisition:
        return OptimumAcquisition(self.aims, evidence)

    def answer(self, evidence: Evidence) -> OptimumAnswer:
        return Conclusion(self.aims, evidence).answer()


def extreme(sign: float) -> str:
    return "lowest" if sign > 0 else "highest"


class Conclusion:
    """Works out the answer to an `Optimize` goal: the best run, the emulator's optimum and the summary."""

    def __init__(self, aims: Aims, evidence: Evidence) -> None:
        self._aims, self._evidence, self._space = aims, evidence, evidence.space
        self._notation = evidence.notation
        self._even = Averaging(evidence.space, FINE_NODES)
        nodes = FINE_NODES if len(evidence.points) <= MAX_STARTS else 2 * NODES
        self._standing = Standing(aims, evidence, nodes)
        self._front = aims.front(self._standing.table)
        self._chosen = [name for j, name in enumerate(self._space.names) if j not in self._space.scattering]

    def _regret(self, table: Table) -> Array:
        """Return how far each row falls short of the best costs on the front; lower is better.

        With two aims, the larger shortfall decides, each measured as a share of the front's span.
        """
        costs, known = self._aims.costs(table), self._aims.costs(self._standing.table)[self._front]
        scales = np.array([self._standing.scales[name] for name in self._aims.signs])
        if not len(known):
            return (costs / scales).sum(1)
        shares = (costs - known.min(0)) / np.where(np.ptp(known, axis=0) > 0, np.ptp(known, axis=0), scales)
        return shares.max(1) + 0.01 * shares.sum(1)

    @cached_property
    def _best(self) -> int | None:
        regrets = self._regret(self._standing.table)[self._front]
        return int(self._front[regrets.argmin()]) if len(regrets) else None

    def _at_nominal(self, points: Array) -> Array:
        points, inputs = points.copy(), self._space.inputs
        points[:, self._space.scattering] = [each.mean for each in inputs if isinstance(each, Scatter)]
        return points

    def _fails(self, points: Array, failures: Failures) -> Mask:
        return failures.caution(self._at_nominal(points)) < MIN_WEIGHT

    def _sought(self, cautious: bool) -> Array:
        """A percentile is exact only near the setting that its nodes suit, so it is sought twice."""
        point = self._searched(cautious, self._standing.reference)
        return self._searched(cautious, point) if self._standing.has_tails else point

    def _searched(self, cautious: bool, reference: Array) -> Array:
        """Return the best point by the emulators' means; if `cautious`, away from every failed run.

        If no point is predicted to keep the limits, it is the point that comes nearest to keeping them.
        """
        space, evidence, aims, standing = self._space, self._evidence, self._aims, self._standing
        figures = standing.averagings(2 * NODES, reference)

        def score(points: Array) -> Array:
            table = {name: each.of(evidence.model(name).emulator, points) for name, each in figures.items()}
            outside = -PENALTY * (0.25 + 1e-3 * np.arcsinh(aims.excess(table, standing.scales)))
            failing = -PENALTY / 2 * self._fails(points, evidence.failures) if cautious else 0
            return np.where(aims.within(table), -np.arcsinh(self._regret(table)), outside) + failing

        runs = evidence.points[np.r_[self._front, np.flatnonzero(standing.eligible)][:MAX_STARTS]]
        starts = np.r_[runs[space.allows(self._at_nominal(runs))], space.even_points(CANDIDATES)]
        steps = STEPS if space.scattering else (*STEPS, 0.003, 1e-3, 3e-4, 1e-4)
        search = Search(score, starts, [step / 2 for step in steps], least=-np.inf)
        pick = maximise(search, space, np.random.default_rng(0))
        assert pick is not None
        return self._at_nominal(pick.point[None])[0]

    @cached_property
    def _unhindered(self) -> Array:
        """Where the optimum would be if no run failed."""
        return self._sought(cautious=False)

    @cached_property
    def _hindered(self) -> bool:
        """Whether that lies in a region where runs fail. Lone failed runs then help to mark its edge."""
        return bool(self._fails(self._unhindered[None], self._evidence.failures.regions)[0])

    @cached_property
    def _optimum(self) -> Array:
        return self._sought(cautious=True) if self._hindered else self._unhindered

    def _expected(self, point: Array) -> Setting:
        figures = dict.fromkeys(self._evidence.models, self._even)
        figures |= self._standing.averagings(FINE_NODES, point)
        values = {k: each.of(self._evidence.model(k).emulator, point[None])[0] for k, each in figures.items()}
        return setting(self._space, point, values)

    @cached_property
    def _predicted(self) -> Setting:
        return self._expected(self._optimum)

    def _run(self, row: int) -> Setting:
        known = {name: y[row] for name, y in self._evidence.values.items() if not np.isnan(y[row])}
        figures = {name: y[row] for name, y in self._standing.table.items() if isinstance(name, Figure)}
        return setting(self._space, self._evidence.points[row], known | figures)

    def _judged(self, row: int, names: list[str], beside: int | None = None) -> str:
        """Describe a run's outputs, with digits that tell them from another run's and a broken limit."""

        def amount(name: str) -> str:
            y = self._standing.table[name]
            broken = (each for each in self._aims.limits if each.output == name and not each.holds(y[row]))
            others = [*(each.value for each in broken), *([] if beside is None else [y[beside]])]
            return self._notation.amount(name, y[row], np.abs(others - y[row]).min(initial=np.inf))

        return joined(f"{name} = {amount(name)}" for name in names)

    def _runs_say(self) -> Iterator[str]:
        aims, standing, best, numbers = self._aims, self._standing, self._best, self._evidence.numbers
        outputs = list(aims.outputs)
        if best is None:
            bounds = f"limits ({joined(each.text for each in aims.limits)})" if aims.limits else "ranges"
            yield f"No run is within the {bounds} yet."
            if (row := standing.incumbent) is not None:
                yield f"The nearest is run {numbers[row]}, with {self._judged(row, outputs)}."
            yield "The next runs for this goal look for one."
            return
        where = f"run {numbers[best]}, at {self._notation.described(self._run(best), self._chosen)}"
        among = " within the limits" if aims.limits else ""
        if len(self._front) > 1:
            first, last = self._front[[0, -1]]
            ends = self._judged(first, list(aims.signs), last), self._judged(last, list(aims.signs), first)
            yield f"{len(self._front)} runs{among} make up the trade-off, from {', to '.join(ends)}."
            yield f"A compromise is {where}, with {self._judged(best, outputs)}."
        else:
            yield f"The best run{among} is {where}, with {self._judged(best, outputs)}."
        if self._space.scattering:
            names = joined(self._space.names[j] for j in self._space.scattering)
            if standing.has_tails:
                noise = " and the noise" if any(standing.noisy.values()) else ""
                yield f"The figures are the emulator's, over the scatter of {names}{noise}."
            else:
                yield f"The outputs are the emulator's averages over the scatter of {names}."
        elif judged := [name for name in outputs if standing.is_judged(name)]:
            yield f"The runs look noisy, so the model's {joined(judged)} is given, and not the run's own."
            yield from self._if_exact()

    def _if_exact(self) -> Iterator[str]:
        """Name the best recorded run too, if it differs and the apparent noise may only be roughness."""
        aims, standing = self._aims, self._standing
        if None not in standing.noisy.values() or len(aims.signs) > 1:
            return
        if len(front := aims.front(standing.recorded)) and front[0] != self._best:
            values = self._notation.described(self._run(front[0]), outputs_of(aims.outputs))
            yield (
                f"If the simulator has no noise, the best is run {self._evidence.numbers[front[0]]}, with "
                f"{values}. Repeat a run to find out."
            )

    def _error(self, name: str) -> float:
        """Return the ± of a figure at the optimum: two standard deviations, plus the error of averaging."""
        model, point = self._evidence.model(name), self._optimum
        if not self._standing.is_judged(name):  # `run_sd` includes the nugget
            return 2 * model.emulator.predict(self._space.encode(point[None])).run_sd.item()
        rough, sd, _ = averaging(name, model, 2 * NODES, point).linearised(model.emulator, point[None])
        return 2 * sd.item() + abs(rough.item() - self._predicted[name])

    def _spread(self) -> Iterator[str]:
        """Say how the runs at the optimum spread, and how often one breaks a limit."""
        scores = ndtri((np.arange(FINE_NODES)[:, None] + 0.5) / FINE_NODES)
        nodes = self._even.spread(self._optimum[None])

        def runs(name: str) -> Array:
            p = self._evidence.model(name).emulator.predict(nodes)
            return p.floored(p.mean + p.noise_at(scores)) if self._standing.noisy[name] else p.mean

        def causes(name: str) -> list[str]:
            present = {"the scatter": self._space.scattering, "the noise": self._standing.noisy[name]}
            return [cause for cause, is_there in present.items() if is_there]

        for name in filter(causes, self._aims.signs):
            sd = self._notation.error(name, float(runs(name).std()))
            verb = "give" if len(causes(name)) > 1 else "gives"
            yield f"There {joined(causes(name))} {verb} {output_of(name)} a standard deviation of {sd}."
        for limit in self._aims.limits:
            if causes(limit.output) and not share_of(limit.output):
                own = limit._replace(output=output_of(limit.output))
                if broken := np.mean(~limit.holds(runs(limit.output))):
                    yield f"It breaks {own.text} in {max(broken, 0.01):.0%} of the cases."
                if broken > UNRELIABLE:
                    tail = own._replace(output=Figure.of(own.output, 99 if limit.sign > 0 else 1))
                    yield f"To keep that limit in 99% of them, ask for {tail.text}."

    def _emulator_says(self) -> Iterator[str]:
        aims, predicted = self._aims, self._predicted
        values = joined(
            self._notation.estimate(name, predicted[name], self._error(name)) for name in aims.outputs
        )
        kind = "optimum" if len(aims.signs) == 1 else "own compromise"
        if not self._keeps_limits:
            kind = "closest approach to the limits"
        where = self._notation.described(predicted, self._chosen)
        yield f"The emulator's {kind} is at {where}, with {values} (95%)."
        if self._hindered:
            yield "It is held back by a region in which runs fail."
        yield from self._spread()

    @cached_property
    def _keeps_limits(self) -> bool:
        """Whether the optimum keeps the limits. There is a tolerance, as the search used fewer nodes."""
        table = {name: np.array([self._predicted[name]]) for name in self._aims.outputs}
        return bool(self._aims.excess(table, self._standing.scales)[0] < 0.01)

    def _bounds_reached(self) -> Mask:
        space, point = self._space, self._optimum
        ends = np.array([each.snap(np.array(each.bounds)) for each in space.inputs]).T
        reached = (np.abs(space.to_unit(ends) - space.to_unit(point[None])) < AT_BOUND).any(0)
        open_ended = np.array([each.count > 2 and not each.levels for each in space.inputs])
        return reached & open_ended & np.isin(space.names, self._chosen)

    def _failures(self) -> Iterator[str]:
        failures, described, optimum = self._evidence.failures, self._notation.described, self._optimum[None]
        to_failed, to_good = (gaps(self._space, optimum, X)[0] for X in (failures.failed, failures.good))
        if self._hindered:
            better = self._expected(self._unhindered)
            yield (
                f"Runs fail around {described(better, self._chosen)}, where the emulator expects "
                f"{described(better, self._aims.signs)}. If the simulator can be made to work there, the "
                "optimum moves."
            )
        elif to_failed < min(CLOSE, to_good):
            yield "A run has failed at the optimum, though none around it has. Find out why, or run it again."

    def _warnings(self) -> Iterator[str]:
        if self._best is None and self._aims.limits:
            hope = "" if self._keeps_limits else ", and the emulator expects that no setting is"
            yield f"No run is within the limits{hope}. Add runs for this goal, or loosen a limit."
        yield from self._failures()
        yield from thin_tails({name: self._evidence.model(name) for name in self._aims.outputs})
        if names := [self._space.names[j] for j in np.flatnonzero(self._bounds_reached())]:
            yield (
                f"The optimum lies on a bound of {joined(names)}, so a better one may lie beyond. Widen the "
                "range, if you can."
            )
        if outside := int((~self._standing.eligible).sum()):
            yield f"Runs that break a rule or lie outside the ranges cannot be best: {outside:,} of them."

    def answer(self) -> OptimumAnswer:
        return OptimumAnswer(
            summary=" ".join([*self._runs_say(), *self._emulator_says()]),
            warnings=tuple(self._warnings()),
            notation=self._notation,
            best=None if self._best is None else self._run(self._best),
            predicted=self._predicted,
            front=[self._run(row) for row in self._front],
            aims=self._aims,
            numbers=np.array(self._evidence.numbers, dtype=int),
            table=self._standing.table,
            point=self._optimum,
        )
