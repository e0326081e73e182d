"""Summarise a race: each method's errors and times over its replicates."""

from dataclasses import dataclass
from itertools import takewhile
from operator import attrgetter

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.criteria.choosing import CHOICES
from guiapp.core.designs.loop import runs_to_estimate
from guiapp.core.designs.race import Entry, Lap
from guiapp.core.problems.validation import MEASURES, held_out
from guiapp.core.wording import joined
from guiapp.graphics.numbers import number
from guiapp.ui.frame import common
from guiapp.ui.frame.state import Frame
from guiapp.ui.pages.compare.settings import Settings
from guiapp.ui.pages.compare.track import Track

TASKS = ("fitting", "candidates", "selection")
TIE = 1.05  # a ratio of errors that is too small to matter, however sure it is


@dataclass(frozen=True, eq=False)
class MethodResults:
    """One method's results, up to the number of runs that all its started replicates have reached."""

    method: str
    laps: dict[str, Array]  # each field of a `Lap`, of shape (seeds, sizes)

    def mean(self, field: str) -> Array:
        return self.laps[field].mean(0)

    def errors_at(self, runs: float, measure: str) -> Array:
        """For each seed."""
        return np.array([np.interp(runs, self.mean("runs"), each) for each in self.laps[measure]])

    def seconds(self, cost: float) -> Array:
        """The mean total time at each number of runs, if one run takes `cost` seconds.

        A baseline's design is built afresh at each size, so its timings can fall by chance. The running
        maximum keeps the time from decreasing.
        """
        own = np.sum([self.mean(task) for task in TASKS], 0)
        return cost * self.mean("runs") + np.maximum.accumulate(own)

    def needs(self, target: float, measure: str = "rmspe") -> int | None:
        """The number of runs from which the mean error stays within `target`, or None if it ends above it.

        Between two measured sizes, the logarithm of the error is interpolated linearly.
        """
        runs, errors = self.mean("runs"), self.mean(measure)
        above = np.flatnonzero(errors > target)
        if not len(above):
            return int(runs[0])
        last = above[-1]
        if last == len(runs) - 1:
            return None
        before, after = np.log(np.maximum(errors[last : last + 2], 1e-300))
        further = (runs[last + 1] - runs[last]) * (before - np.log(target)) / (before - after)
        return int(np.ceil(runs[last] + further))


@dataclass(frozen=True, eq=False, kw_only=True)
class RaceFrame(Frame):
    settings: Settings
    standings: dict[str, MethodResults]
    resumable: bool


def summarise(s: Settings, field: dict[str, list[Entry]], track: Track, stopped: bool) -> RaceFrame:
    standings, rows, failures = {}, [], []
    extra = [s.judged_by] if s.judged_by != "rmspe" else []
    fields = ["runs", "rmspe", "largest", *TASKS, *extra]
    for label, entries in field.items():
        laps = {}
        for entry in entries:
            if entry in track.failures:
                failures.append(f"{label}, seed {entry.seed}, failed ({track.failures[entry]}).")
            elif track.racers[entry].laps:
                laps[entry.seed] = track.racers[entry].laps
        rows += [[label, seed, *attrgetter(*fields)(lap)] for seed, each in laps.items() for lap in each]
        if laps:
            reached = min(map(len, laps.values()))
            columns = np.array([each[:reached] for each in laps.values()]).transpose(2, 0, 1)
            standings[label] = MethodResults(entries[0].method, dict(zip(Lap._fields, columns, strict=True)))
    shares = [track.progress(entry) for entries in field.values() for entry in entries]
    done = sum(share == 1 for share in shares)
    finished = done == len(shares)
    more = f" So did {len(failures) - 1} more." if len(failures) > 1 else ""
    timings = [f"{task}_seconds" for task in TASKS]
    return RaceFrame(
        figures={"Replicates done": f"{done} of {len(shares)}"},
        sentence=_sentence(s, standings, finished),
        notes=[f"{failure}{more} The means leave failures out." for failure in failures[:1]],
        hint=f"The curves can jump at run {runs_to_estimate(len(s.problem.bounds))}, where estimated length "
        "scales replace guessed ones.",
        code=_code(s, next(iter(field.values()))[0]),
        header=["method", "seed", "runs", "rmspe", "largest_error", *timings, *extra],
        rows=rows,
        progress=1.0 if stopped or finished else float(np.mean(shares)),
        settings=s,
        standings=standings,
        resumable=stopped and not finished,
    )


def _is_tie(best: Array, other: Array) -> bool:
    """Whether two methods' mean errors differ by little, or by less than twice their standard error."""
    variance = sum(each.var(ddof=1) / len(each) for each in (best, other) if len(each) > 1)
    return bool(other.mean() <= max(TIE * best.mean(), best.mean() + 2 * np.sqrt(variance)))


def _sentence(s: Settings, standings: dict[str, MethodResults], finished: bool) -> str:
    if not standings:
        return "No replicate has a result."
    runs, measure = min(each.mean("runs")[-1] for each in standings.values()), MEASURES[s.judged_by]
    errors = {k: each.errors_at(runs, s.judged_by).clip(measure.floor) for k, each in standings.items()}
    first, *others = ranking = sorted(errors, key=lambda k: errors[k].mean())
    tied = list(takewhile(lambda k: _is_tie(errors[first], errors[k]), ranking))
    lowest = errors[first].mean()
    text = f"{'At' if finished else 'So far, at'} {runs:.0f} runs, "
    if tied[1:]:
        text += f"{joined(tied)} tie, as far as these seeds can tell. "
        text += f"The lowest mean {measure.name} is {number(lowest, 2)}"
    else:
        text += f"{first} has a mean {measure.name} of {number(lowest, 2)}{', the lowest' * bool(others)}"
    if behind := [k for k in others if k not in tied]:
        text += f", and {behind[-1]} has {number(errors[behind[-1]].mean() / lowest, 2)} times that"
    needs = {k: need for k, each in standings.items() if (need := each.needs(s.target, s.judged_by))}
    if not needs:
        return f"{text}; no method is within the target of {number(s.target)}."
    fewest = min(needs.values())
    quickest = [k for k, need in needs.items() if need == fewest]
    stay = "stay" if quickest[1:] else "stays"
    return f"{text}. {joined(quickest)} {stay} within {number(s.target)} with the fewest runs, {fewest}."


def _code(s: Settings, entry: Entry) -> str:
    method = entry.method
    how, simulator = f'kernel="{s.kernel}", nugget={entry.nugget!r}', "f"
    if s.noise:
        simulator = f"lambda X: f(X) + {entry.noise!r} * rng.standard_normal(len(X))"
    if method in CHOICES:
        level = f", level={held_out(s.problem).level(s.level)!r}" if method == "contour" else ""
        model = f"""*_, last = guiapp.sequential_design(
    simulate, bounds, {s.runs}, criterion="{method}", {how}{level},
    candidates={entry.candidates}, smoothing={entry.smoothing!r}, refit={entry.refit}, seed=seed)
model = last.model"""
    else:
        model = f"""*_, start = guiapp.sequential_design(f, bounds, 2, seed=seed)
X = np.r_[start.X, guiapp.design({s.runs - 2}, bounds, "{method}", existing=start.X, seed=seed)]
model = guiapp.fit(X, simulate(X), bounds=bounds, {how})"""
    return f"""import guiapp, numpy as np
from scipy.stats import qmc

{s.problem_code()}
seed = {s.seed}  # the first replicate of the first method
rng, simulate = np.random.default_rng([seed, 1]), {simulator}
{model}
{common.RMSPE_CODE}"""
