"""The `Match` goal: the choice of runs that narrow the posterior, and the answer in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtrc

from guiapp.core.checks import Array, Index, frozen
from guiapp.core.criteria.maximiser import Search
from guiapp.core.goals.acquisition import GoalAcquisition
from guiapp.core.goals.match.answer import MatchAnswer, RealityLine, Residual
from guiapp.core.goals.match.experiments import Experiments
from guiapp.core.goals.match.posterior import Posterior
from guiapp.core.goals.match.reality import Calibration
from guiapp.core.goals.notation import Notation, rounded, shown
from guiapp.core.goals.task import Evidence, Setting, Task, setting
from guiapp.core.models.curves import Curves
from guiapp.core.models.emulator import Emulator
from guiapp.core.space.inputs import Fidelity
from guiapp.core.space.space import Space
from guiapp.core.wording import joined

IMPLAUSIBLE = 1e-3  # the chi-squared p-value of the best sample, below which no setting fits
# A separate solution needs this share of the samples, and a gap of this share of their span.
MIN_SHARE, MIN_GAP = 0.03, 0.25
MAX_SOLUTIONS = 4  # that are described
OPEN = 0.6  # an input is open if nine tenths of its samples spread over more than this of its prior
TRADED = 0.9  # the correlation from which two inputs can make up for each other
# A match is at a bound if most samples lie within this share of the range from it, and near for their spread.
EDGE = 0.05
MIN_DISTINCT = 0.3  # of the samples; with fewer, the sampler has hardly moved them
MAX_RATIO = 1.0  # the ratio of an emulator's standard deviation to a measurement's that earns a warning
MAX_EXPERIMENTS = 16  # that are candidates for one run
UNSEEN = "An error in the simulator that looks like a change of an unknown cannot be seen."
TUNING = (
    "These are only tuning values, and may differ from the physical ones: the part of the simulator's error "
    "that looks like a change of an unknown cannot be seen. The prediction of reality allows for the "
    "discrepancy."
)


def solutions(prior: Space, values: Array) -> list[Index]:
    """Split the samples at wide gaps in any input, and return each group's rows, the largest group first."""
    groups, waiting, least = [], [np.arange(len(values))], int(MIN_SHARE * len(values))
    U = prior.to_unit(values)[:, [not each.discrete for each in prior.inputs]]
    stray = max(1, len(values) // 200)  # samples that may lie within a gap
    while waiting:
        rows = waiting.pop()
        if len(rows) > 2 * least + stray and U.shape[1]:
            ordered = np.sort(U[rows], axis=0)[least - 1 : 1 - least or None]
            gaps = (ordered[stray:] - ordered[:-stray]) / (np.ptp(ordered, axis=0) + 1e-12)
            i, j = np.unravel_index(gaps.argmax(), gaps.shape)
            if gaps[i, j] > MIN_GAP:
                below = U[rows, j] < (ordered[i, j] + ordered[i + stray, j]) / 2
                waiting += [rows[below], rows[~below]]
                continue
        groups.append(rows)
    return sorted(groups, key=len, reverse=True)


def _is_open(prior: Space, j: int, x: Array) -> bool:
    """Whether the cells that hold nine tenths of the samples cover most of the input's prior."""
    each = prior.inputs[j]
    cells = int(min(each.count, 20))
    counts, expected = (
        np.histogram(each.to_unit(values), cells, (0, 1))[0] for values in (x, prior.even_points(1024)[:, j])
    )
    order = np.argsort(-counts / (expected + 1))
    covered = np.interp(0.9 * len(x), np.r_[0, counts[order].cumsum()], np.r_[0, expected[order].cumsum()])
    return bool(covered > OPEN * 1024)


def _estimate(notation: Notation, prior: Space, j: int, x: Array) -> str:
    each, name = prior.inputs[j], prior.names[j]
    values, counts = np.unique(x, return_counts=True)
    if each.levels or (each.discrete and counts.max() > len(x) / 2):
        likeliest = each.shown(float(values[counts.argmax()]))
        return f"{name} = {notation.amount(name, likeliest)} ({counts.max() / len(x):.0%} sure)"
    return notation.estimate(name, float(x.mean()), float(x.std()))


@dataclass(frozen=True, eq=False)
class MatchTask(Task):
    space: Space
    experiments: Experiments
    notes: tuple[str, ...] = ()  # on how the measurements were read

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        return tuple(each.output for each in self.experiments.measured)

    @property
    def purpose(self) -> str:
        return f"match the measurements of {joined(self.outputs) if len(self.outputs) < 5 else 'the outputs'}"

    @property
    def seeks(self) -> str:
        return "a match is likely, and the emulator is uncertain compared with the measurements' errors"

    def acquisition(self, evidence: Evidence) -> GoalAcquisition:
        return MatchAcquisition(self.experiments, evidence)

    def answer(self, evidence: Evidence) -> MatchAnswer:
        experiments, prior, notation = self.experiments, self.experiments.prior, evidence.notation
        emulators = [evidence.models[name].emulator for name in self.outputs]
        found = Calibration.sampled(experiments, emulators, evidence, True, np.random.default_rng(0))
        values, best = found.values, found.values[found.log_density.argmax()]
        count = sum(len(each.rows) for each in experiments.measured)
        plausible = bool(chdtrc(count, found.misfit) > IMPLAUSIBLE)
        comparisons, outputs = list(self._comparisons(found.posterior, found.typical)), {}
        if not experiments.known:  # else each experiment has its own
            numbers = ((k, each.output) for k, each in enumerate(experiments.measured) if not each.axis)
            outputs = {name: found.posterior.expansion(k, best[None]).mean[0, 0] for k, name in numbers}
        closest, sizes = setting(prior, best, outputs), self._sizes(found)
        if sizes:
            sentences = self._imperfect(notation, found, sizes, plausible)
            summary = " ".join([*sentences, *self._findings(notation, values, "With it, the"), TUNING])
        elif plausible:
            summary = " ".join([*self._findings(notation, values), UNSEEN])
        else:
            summary = self._misfit(notation, closest, comparisons)
        return MatchAnswer(
            summary=summary,
            notation=notation,
            warnings=(*self._warnings(found.V, values, comparisons), *self.notes),
            samples={
                name: np.array(each.levels, dtype=object)[x.astype(int)] if each.levels else frozen(x)
                for name, each, x in zip(prior.names, prior.inputs, values.T, strict=True)
                if not isinstance(each, Fidelity)
            },
            best=closest,
            plausible=plausible,
            discrepancy=sizes,
            calibration=found,
            profile=self._profile(found, sizes),
            prior=prior,
            points=values,
            comparisons=comparisons,
        )

    def _sizes(self, found: Calibration) -> dict[str, float]:
        """By output, the root mean square of any discrepancy at the measurements."""
        sizes = {}
        for k, each in enumerate(self.experiments.measured):
            if own := found.discrepancies[k]:
                gap = found.reality(k, self.experiments.settings[each.rows], each.at).discrepancy
                sizes[each.output] = float(np.sqrt(np.mean(gap.mean**2)) if own.is_smooth else own.least)
        return sizes

    def _profile(self, found: Calibration, sizes: dict[str, float]) -> RealityLine | None:
        """That of the largest discrepancy, or else of a curve."""
        measured = self.experiments.measured
        worth = [
            sizes.get(each.output, 0) / np.median(each.sds) + 1e-9 * bool(each.axis) for each in measured
        ]
        return RealityLine.of(found, int(np.argmax(worth))) if any(worth) else None

    def _imperfect(
        self, notation: Notation, found: Calibration, sizes: dict[str, float], plausible: bool
    ) -> Iterator[str]:
        errors = {each.output: float(np.median(each.sds)) for each in self.experiments.measured}

        def gap(name: str) -> str:
            ratio = shown(rounded(sizes[name] / errors[name], 2), 2)
            return f"{notation.error(name, sizes[name])} in {name} ({ratio} times the measurements' error)"

        gaps = joined(map(gap, sizes), most=4)
        if not plausible:
            yield "No setting within the ranges fits the measurements, if their units and errors are right."
        odds = f", with a chance of {1 - found.right / len(found.V):.0%}" if found.right else ""
        subject = "The measurements" if plausible else "They"
        is_smooth = any(each and each.is_smooth for each in found.discrepancies)
        kind = "a smooth" if is_smooth else "a"
        yield f"{subject} show {kind} discrepancy between reality and the simulator{odds}: about {gaps}."
        for name, own in zip(self.outputs, found.discrepancies, strict=True):
            if own and 2 * own.least < sizes[name]:
                yield f"Without it, the closest setting misses {name} by {notation.error(name, own.least)}."
        if not is_smooth:
            yield "It is as rough as noise, so the measurements' errors may just be larger than stated."

    def _comparisons(self, posterior: Posterior, values: Array) -> Iterator[Residual]:
        for k, each in enumerate(self.experiments.measured):
            mean, loadings, rest = posterior.expansion(k, values)
            errors = np.sqrt(np.mean(rest**2 + (loadings**2).sum(2), axis=0))
            table = np.c_[each.values, each.sds, mean.mean(0), mean.std(0), errors]
            for row, cells in zip(each.rows.tolist(), table.tolist(), strict=True):
                yield Residual(each.output, row + 1, *cells)

    def _misfit(self, notation: Notation, closest: Setting, comparisons: list[Residual]) -> str:
        worst = max(comparisons, key=lambda each: abs(each.miss))
        place = f" in experiment {worst.experiment}" if len(self.experiments.settings) > 1 else ""
        gap = worst.predicted - worst.measured
        predicted = notation.amount(worst.output, worst.predicted, gap)
        measured = notation.amount(worst.output, worst.measured, gap)
        return (
            "No setting within the ranges fits the measurements. The closest is "
            f"{notation.described(closest, self.experiments.prior.names)}, and it misses {worst.output}"
            f"{place} by {abs(worst.miss):.1f} standard deviations: {predicted} against {measured}. Check "
            "the measurements' units and errors, widen the ranges, or doubt the simulator. The samples are "
            "only a compromise."
        )

    def _findings(self, notation: Notation, values: Array, opening: str = "The") -> Iterator[str]:
        prior = self.experiments.prior
        free = [j for j, each in enumerate(prior.inputs) if each.count > 1]
        loose = [j for j in free if _is_open(prior, j, values[:, j])]
        pinned, groups = [j for j in free if j not in loose], solutions(prior, values)

        def estimates(rows: Index) -> str:
            return joined(_estimate(notation, prior, j, values[rows, j]) for j in pinned or free)

        if len(groups) > 1:
            parts = (f"{estimates(rows)} ({len(rows) / len(values):.0%})" for rows in groups[:MAX_SOLUTIONS])
            yield f"{opening} measurements fit {len(groups)} separate solutions: {'; '.join(parts)}."
        elif pinned:
            yield f"{opening} measurements fit {estimates(groups[0])}."
        else:
            yield f"{opening} measurements fit the simulator."
        if pinned or len(groups) > 1:
            yield "Each ± is a standard deviation, which includes the emulator's uncertainty."
        if loose:
            yield f"The data leave {joined(prior.names[j] for j in loose)} open, nearly as before."
        ordered = [j for j in free if j not in prior.categories and j not in prior.ruled]
        U = prior.to_unit(values[groups[0]])[:, ordered]
        Z = (U - U.mean(0)) / (U.std(0) + 1e-12)
        for a, b in np.array(ordered)[np.argwhere(np.abs(np.triu(Z.T @ Z / len(Z), 1)) > TRADED)][:2]:
            yield f"A change in {prior.names[a]} can be made up for by one in {prior.names[b]}."

    def _warnings(self, V: Array, values: Array, comparisons: list[Residual]) -> Iterator[str]:
        prior, pressed = self.experiments.prior, []
        for j, (each, u) in enumerate(zip(prior.inputs, prior.to_unit(values).T, strict=True)):
            room = np.minimum(u, 1 - u)
            if not each.discrete and np.median(room) < min(EDGE, 1.5 * room.std()):
                pressed.append(prior.names[j])
        if len(np.unique(V, axis=0)) < MIN_DISTINCT * len(V):
            yield "Many samples are copies, for the posterior is hard to explore. Take its spread as a guess."
        if pressed:
            yield (
                f"The match lies at a bound of {joined(pressed)}, so the true value may be beyond it. Widen "
                "the range or the scatter, if you can."
            )
        unsure = [each.output for each in comparisons if each.emulator_sd > MAX_RATIO * each.measured_sd]
        if names := dict.fromkeys(unsure):
            yield (
                f"The emulator of {joined(names)} is less certain than the measurement, which widens the "
                "answer. Add runs for this goal."
            )


class MatchAcquisition(GoalAcquisition):
    """Chooses the run where the posterior density, times the emulator's share of the variance, is highest."""

    def __init__(self, experiments: Experiments, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._experiments = experiments
        self._found: Calibration | None = None  # a batch shares its samples

    def pursue(
        self, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Iterator[Search]:
        experiments, space = self._experiments, self.space
        found = self._found or Calibration.sampled(experiments, emulators, self.evidence, False, rng)
        self._found = found
        rows = rng.permutation(len(experiments.settings))
        if any(each.axis for each in experiments.measured):  # a curve's rows are one experiment
            rows = rows[np.unique(experiments.settings[rows], axis=0, return_index=True)[1]]
        rows = rows[:MAX_EXPERIMENTS]
        candidates, allowed = space.placed(space.to_unit(experiments.runs(found.values, rows)))
        candidates, densities = candidates[allowed], found.log_density.repeat(len(rows))[allowed]
        made_for = np.tile(rows, len(found.values))[allowed]

        def score(points: Array) -> Array:
            """The points are the candidates, unless those are ruled out, and then any repeats."""
            known = len(candidates) if np.array_equal(points[: len(candidates)], candidates) else 0
            their_rows, their_densities = self._of_repeats(found.posterior, points[known:])
            which, shares = np.r_[made_for[:known], their_rows], np.full(len(points), 1e-300)
            for measured, emulator in zip(experiments.measured, emulators, strict=True):
                sds = np.full(len(experiments.settings), np.inf)
                sds[measured.rows] = measured.sds
                if isinstance(emulator, Curves) and measured.at is not None:
                    sds[:] = np.median(measured.sds) / len(measured.at) ** 0.5
                    p = emulator.predict(space.encode(points), measured.at[:: 1 + len(measured.at) // 100])
                else:
                    p = emulator.predict(space.encode(points))
                moves = p.sd**2 / np.maximum(p.run_sd, 1e-300)  # how far one run can move the prediction
                shown = np.sqrt(np.mean(moves**2, axis=1)) if moves.ndim > 1 else moves
                shares += (shown / np.hypot(shown, sds[which])) ** 2
            return np.r_[densities[:known], their_densities] + np.log(shares)

        yield Search(score, candidates)

    def _of_repeats(self, posterior: Posterior, points: Array) -> tuple[Index, Array]:
        """Return the experiment that is nearest to each point, and the log density of its unknowns."""
        experiments, space = self._experiments, self.space
        if not len(points):
            return np.zeros(0, dtype=np.intp), np.zeros(0)
        U, V = space.to_unit(points), experiments.particles(points[:, experiments.unknown])
        settings = space.to_unit(experiments.runs(points[:1, experiments.unknown]))
        rows = cdist(U[:, experiments.known], settings[:, experiments.known]).argmin(1)
        return rows, posterior.log_density(V)
