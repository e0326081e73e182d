"""What a visitor can set on Nested, and the split of a budget that follows."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import param

from guiapp.core.budgets.nested import autoregression as ar
from guiapp.core.budgets.nested import inner, queue
from guiapp.core.budgets.nested.rules import RULES
from guiapp.core.checks import Array
from guiapp.graphics.numbers import number
from guiapp.ui.frame import common
from guiapp.ui.frame.state import LogNumber, State, choice

JACKKNIFE_RATE = 4 / 5  # for independent sampling, Remark 3.6
RATES = np.arange(3, 28) / 30  # the positions of its slider
_MULTIPLIERS = [float(f"{10 ** (k / 10):.3g}") for k in sorted(range(-20, 21), key=abs)]  # ties go to 1
TIE = 1.02  # a ratio of MSEs that is within one step of the multiplier
_QUEUE_CODE = """def simulate(U, effort, rng):  # mean waits, by Lindley's recursion
    arrival, service, shape = 0.3 + 0.4 * U[:, :1], 1 + 0.4 * U[:, 1:], (len(U), effort - 1)
    walk = (rng.exponential(1 / service, shape) - rng.exponential(1 / arrival, shape)).cumsum(1)
    return (walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)).sum(1) / effort
"""


class Example(NamedTuple):
    simulate: inner.Simulate
    dimension: int
    truth: float
    multiplier: float  # ℓ*: independent sampling does best with ℓ*·budget^(2/3) outer points
    error: Callable[..., ar.ErrorParts]
    most_budget: float  # the largest budget that is simulated
    lines: str  # for the plot's title: whether `error` is "exact" or "predicted"
    start: str  # for the sentence: where a path starts, which causes the bias
    dots: str  # completes the sentence "The dots ..."
    code: str  # defines `simulate`
    r: Callable[[Array], Array]  # the exact result at unit points
    parameter: tuple[str, float, float]  # the name and range of the first uncertain parameter


class Split(NamedTuple):
    """A budget divided into `outer` paths of `effort` steps each, and the parts of the resulting MSE."""

    outer: int
    effort: int
    error: ar.ErrorParts

    @property
    def figures(self) -> dict[str, str]:
        mse = number(self.error.mse, 4)
        return {"MSE": mse, "Outer points": f"{self.outer:,}", "Steps per path": f"{self.effort:,}"}


class BestSliders(NamedTuple):
    """The sliders' values that give the lowest MSE, and their split."""

    rate: float
    multiplier: float
    split: Split

    def compared(self, chosen: Split) -> str:
        """A sentence on what the chosen split loses, to follow another; "" if that is under a twentieth."""
        if (ratio := chosen.error.mse / self.split.error.mse) < 1.05:
            return ""
        return f" The MSE is {number(ratio, 3 if ratio < 2 else 2)} times that of the best split (the star)."


class Settings(State):
    SIDEBAR = ("view", "example", "x0", "budget", "rule", "jackknife", "rate", "multiplier")

    view = choice(
        {"problem": "The problem", "curves": "Error curves", "tables": "Tables I and II"},
        "View",
        "See one estimate being made, follow its error, or search the paper's grid for the best split.",
        default="curves",
    )
    example = choice(
        {"ar1": "AR(1): linear r, 1 input", "queue": "Queue: curved r, 2 inputs"},
        "Example",
        "The simulator, and the parameters that are uncertain.",
    )
    x0 = LogNumber(
        1.0,
        bounds=(0.1, 100),
        step=0.1,
        label="Start X₀",
        doc="Where each path starts; the bias grows with it.",
    )
    budget = LogNumber(
        1e6,
        bounds=(1e3, 1e9),
        step=0.25,
        label="Budget",
        doc="The total number of simulation steps, c, shared among all the paths.",
    )
    rule = choice(
        {name: rule.label for name, rule in RULES.items()},
        "Rule",
        "How the outer points are placed and weighted.",
    )
    jackknife = param.Boolean(
        False, label="Jackknife", doc="Cancel the leading bias with a second, short path at each point."
    )
    rate = param.Number(
        RULES["independent"].rate,
        bounds=(0.1, 0.9),
        step=1 / 30,
        label="Growth rate",
        doc="The number of outer points grows as the budget to this power.",
    )
    multiplier = LogNumber(
        1.0,
        bounds=(0.01, 100),
        step=0.1,
        label="Multiplier",
        doc="Scales the number of outer points. Best split finds the value with the lowest MSE.",
    )
    replicates = param.Integer(
        100,
        bounds=(10, 500),
        step=10,
        label="Replicates",
        doc="How many times the estimate is repeated to measure each simulated MSE.",
    )
    seed = common.seed("the simulated points")

    @param.depends("rule", "jackknife", watch=True)
    def _suit_the_rule(self) -> None:
        self.param.update(rate=natural_rate(self.rule, self.jackknife), multiplier=1.0)

    def reading(self, name: str) -> str:
        thirtieths = 30 * self.rate
        if name == "rate" and abs(thirtieths - round(thirtieths)) < 1e-6:
            return fraction(round(thirtieths))
        return super().reading(name)

    def shown(self, name: str) -> bool:
        if self.view == "tables":
            return name in ("view", "replicates", "seed")
        if self.view == "problem" and name == "replicates":
            return False
        return name != "x0" or self.example == "ar1"

    def best(self) -> BestSliders:
        """The best split of this budget under this rule. The rate stays, unless no multiplier is enough."""
        example, budget = self.chosen_example(), round(self.budget)
        example = example._replace(error=cache(example.error))  # many positions give the same split

        def among(rates: Iterable[float], multipliers: Iterable[float]) -> BestSliders:
            options = (
                BestSliders(rate, m, split(example, self.rule, budget, rate, m, self.jackknife))
                for rate, m in product(rates, multipliers)
            )
            return min(options, key=lambda each: each.split.error.mse)

        near = among([self.rate], _MULTIPLIERS)
        rough = among(RATES.tolist(), [0.01, 1.0, 100.0])
        if near.multiplier not in (0.01, 100) and near.split.error.mse <= TIE * rough.split.error.mse:
            return near
        rates = RATES[np.abs(RATES - rough.rate) < 0.05].tolist()
        far = among(rates, _MULTIPLIERS)
        return near if near.split.error.mse <= far.split.error.mse else far

    def chosen_example(self) -> Example:
        if self.example == "queue":
            return Example(
                simulate=queue.simulate,
                dimension=2,
                truth=queue.TRUE_MEAN,
                multiplier=queue.best_multiplier(),
                error=queue.expected_error,
                most_budget=1e6,
                lines="predicted",
                start="an empty queue",
                dots="simulate every customer",
                code=_QUEUE_CODE,
                r=queue.wait,
                parameter=("arrival rate", queue.RATES[0, 0], queue.RATES[0, 1]),
            )
        return Example(
            simulate=ar.ar1(self.x0),
            dimension=1,
            truth=ar.TRUE_MEAN,
            multiplier=ar.best_multiplier(self.x0),
            error=partial(ar.exact_error, x0=self.x0),
            most_budget=1e9,
            lines="exact",
            start="X₀",
            dots="are simulated",
            code=f"simulate = guiapp.ar1(x0={self.x0!r})",
            r=lambda U: ar.LOW + ar.WIDTH * U[:, 0],
            parameter=("parameter z", ar.LOW, ar.LOW + ar.WIDTH),
        )


def fraction(thirtieths: int) -> str:
    return str(Fraction(thirtieths, 30))


def natural_rate(rule: str, jackknife: bool) -> float:
    return JACKKNIFE_RATE if jackknife and rule == "independent" else RULES[rule].rate


def split(example: Example, rule: str, budget: int, rate: float, multiplier: float, jackknife: bool) -> Split:
    wanted = min(multiplier * example.multiplier * budget**rate, budget / 2 / inner.min_effort(jackknife))
    outer = RULES[rule].natural(wanted, example.dimension)
    effort = budget // outer
    return Split(outer, effort, example.error(rule, outer=outer, effort=effort, jackknife=jackknife))
