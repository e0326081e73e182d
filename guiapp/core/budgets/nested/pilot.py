"""Spend a little of a nested simulation's budget on learning how to split the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from guiapp.core.budgets.nested import inner
from guiapp.core.budgets.nested.rules import FittedPolynomial, OuterRule, degree_for
from guiapp.core.space import geometry
from guiapp.core.threads import one_blas_thread

SHARE = 0.05  # of the budget; it widens the final interval by only a few percent
# With less than this effort a pilot measures a bias poorly, so it takes up to this share of a small budget.
SMALL_EFFORT, SMALL_SHARE = 1024, 0.25
REPEATS = 8  # short runs at each point, which together cost as much as its long run
LEAST = 8  # the effort of the smallest pilot: at two points, two short runs and a long one
# Squared bias counts four times, because a standard error does not show it. That costs up to 19% in MSE.
CAUTION = 4
# A bias falls as 1 / effort only once a run has forgotten its start, so a shorter run than this shows too
# little of it. Such a pilot counts its squared bias that much more, and wants this effort at least.
SETTLED = 32
FEW = 4  # outer points that it may always have; with fewer, Student's interval is several times as wide
MAX_NUMBERS = 2**20  # the most outer points × dimensions that `split` considers


def least_budget(effort: int) -> int:
    """Return the smallest budget that leaves this effort after a pilot, and no less than the pilot's own."""
    return max(LEAST + max(effort, LEAST), math.ceil(effort / (1 - SMALL_SHARE)))


@dataclass(frozen=True, eq=False)
class Pilot:
    """What a pilot simulation has measured of the noise, the bias and the shape of r."""

    spent: int
    short: int  # the effort of its short runs
    noise: float  # the variance of one unit of effort
    bias: float  # b, for a bias of b / effort
    bias_variance: float  # that of the estimate of b
    smooth: FittedPolynomial  # a polynomial fit to r
    rough: float  # an upper estimate of the variance of r around that polynomial

    @classmethod
    def run(cls, simulate: inner.Simulate, budget: int, d: int, rng: np.random.Generator) -> "Pilot":
        allowed = max(SHARE * budget, min(SMALL_EFFORT, SMALL_SHARE * budget), LEAST)
        fewest_doublings = np.clip(math.log2(allowed / 64), 1, 4)
        m = 2 ** int(np.clip(math.log2(allowed / 12) / 2, fewest_doublings, 10))
        count = min(REPEATS, int(allowed) // (2 * m))
        short = int(allowed) // (2 * count * m)
        long, U = count * short, geometry.sobol(m, d, rng)
        values = inner.estimates(simulate, U, long, False, rng)
        repeats = inner.estimates(simulate, np.tile(U, (count, 1)), short, False, rng).reshape(count, m)
        noise = short * float(repeats.var(0, ddof=1).mean())
        slopes = (repeats.mean(0) - values) / (1 / short - 1 / long)
        smooth = FittedPolynomial.through(U, values, degree_for(m, d))
        freedom = m - len(smooth.coefficients)
        rest = float(np.sum((values - smooth(U)) ** 2)) / freedom
        rough = max(rest - noise / long, 0) + rest * math.sqrt(2 / freedom)
        bias, bias_variance = float(slopes.mean()), float(slopes.var(ddof=1)) / m
        return cls(2 * m * long, short, noise, bias, bias_variance, smooth, rough)

    def has_corners(self, simulate: inner.Simulate, d: int, rng: np.random.Generator) -> bool:
        """Return whether the simulator works at the cube's corners, as a grid needs.

        An inverse distribution function, for example, is infinite at 0 and 1.
        """
        try:
            with np.errstate(all="ignore"):
                inner.estimates(simulate, geometry.grid(2, d), self.short, False, rng)
        except (ValueError, ArithmeticError):
            return False
        return True

    def _fall(self, effort: int, jackknife: bool) -> float:
        """The bias at this effort, over b.

        The jackknife leaves a second-order bias, assumed to equal the first-order one at the short effort.
        """
        lengths = [length for length, _ in inner.runs(effort, jackknife)]
        return self.short / math.prod(lengths) if jackknife else 1 / effort

    def seen_bias(self, effort: int, jackknife: bool) -> float:
        """The square of the bias at this effort, as far as it stands out from the pilot's noise."""
        return max(self.bias**2 - self.bias_variance, 0) * self._fall(effort, jackknife) ** 2

    def _loss(self, rule: OuterRule, m: int, d: int, effort: int, jackknife: bool) -> float:
        """The squared half-width of the interval to expect."""
        noise = self.noise * rule.squared_weights(m, d) * inner.noise_factor(effort, jackknife)
        spread = noise + rule.outer_error(self.smooth, self.rough, m, d)
        caution = CAUTION * max(1, SETTLED / self.short)
        bias = caution * (self.bias**2 + self.bias_variance) * self._fall(effort, jackknife) ** 2
        return float(stdtrit(rule.freedom(m, d), 0.975)) ** 2 * (spread + bias)

    @one_blas_thread
    def split(
        self, rules: Sequence[OuterRule], budget: int, d: int, jackknife: bool
    ) -> tuple[OuterRule, int]:
        """The rule and outer points with the least loss; of those within 2% of it, the most points.

        More points are likelier to meet what the pilot has missed, such as a rare event.
        """
        most = budget // inner.min_effort(jackknife)
        wanted = most if self.short >= SETTLED else min(most, max(FEW, budget // SETTLED))
        sizes = np.geomspace(2, min(wanted, MAX_NUMBERS // d), 80)
        losses = {
            (rule, m): self._loss(rule, m, d, budget // m, jackknife)
            for rule in rules
            if rule is rules[0] or rule.fewest(d) <= wanted
            for m in sorted({rule.natural(size, d) for size in sizes})
            if m <= most
        }
        good = 1.02 * min(losses.values())
        return max((key for key, loss in losses.items() if loss <= good), key=lambda key: key[1])
