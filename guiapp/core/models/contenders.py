"""The kernels that the default fit tries, and the weight that each fitted model gets in the ensemble."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.gp.transforms import SignedLog
from guiapp.core.kernels import GIBF, Gaussian, Kernel, Matern
from guiapp.core.kernels.learned import Additive, Composite, Warped
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.models.kriging import Kriging
from guiapp.core.space.space import Space


class Contender(NamedTuple):
    """A kernel that the default fit tries."""

    kernel: Kernel
    plain: bool = False  # whether its only parameters are length scales; only such a kernel can be the leader
    base: Kernel | None = None  # for a learned kernel, the plain kernel whose fit is its start
    per_input: int = 1  # unknowns per input, not counting those that a prior holds in place
    per_column: int = 0  # further unknowns per encoded column; a category has one for each level
    # The log likelihood taken off per unknown, because fitting makes likelihood and leave-one-out optimistic.
    optimism: float = 5.0
    doubt: float = 1.0  # a factor on the width of its intervals
    takes_levels: bool = True
    takes_gradients: bool = True
    min_inputs: int = 1
    max_inputs: float = np.inf
    max_work: float = np.inf  # the largest inputs × rows² at which it is still quick to fit

    def unknowns(self, space: Space) -> int:
        return self.per_input * len(space) + self.per_column * len(space.box)

    def suits(self, problem: FitProblem) -> bool:
        sites, space, d = problem.sites, problem.space, len(problem.space)
        if (space.categories and not self.takes_levels) or (sites.gradients and not self.takes_gradients):
            return False
        if not self.min_inputs <= d <= self.max_inputs or d * sites.rows**2 > self.max_work:
            return False
        enough = len(sites.X) >= LEARNED_RUNS * self.unknowns(space)
        return self.base is None or (enough and bool(np.ptp(sites.X, axis=0).all()))


_of_values = partial(Contender, per_input=2, takes_gradients=False)


def _learned(kernel: Additive | Warped, **more: Any) -> Contender:
    """Return the contender for a learned kernel. Above 20 inputs it has too many unknowns to be quick."""
    return _of_values(kernel, base=kernel.base, min_inputs=2, max_inputs=20, **more)


def _composites(logarithmic: bool) -> list[Contender]:
    """Return the composite contenders, roughest first.

    The roughest suits most real simulators. The smoothest overfits most, so it has the largest penalty.
    """
    kinds = [
        (Matern(nu=1.5, product=False), True, 1.0),
        (Matern(product=False), False, 1.0),
        (Gaussian(), False, 2.5),
    ]
    return [
        _of_values(Composite(base, quadratic, logarithmic), optimism=optimism, max_inputs=60)
        for base, quadratic, optimism in kinds
    ]


LEARNED_RUNS = 2.5  # runs needed per unknown; with fewer, a learned kernel overfits
FIRST = Contender(Matern(), plain=True)
ROUGH = Contender(Matern(nu=0.5), plain=True, takes_gradients=False)
OTHERS = (
    Contender(Gaussian(), plain=True),
    Contender(GIBF(1), takes_levels=False, max_inputs=12, max_work=5e5),
)
COMPOSITES = {logarithmic: _composites(logarithmic) for logarithmic in (False, True)}
LEARNED = (
    _learned(Additive(base=Gaussian())),
    _learned(Additive(base=Matern())),
    _learned(Warped(Gaussian()), per_column=1, optimism=7.0, doubt=1.8),  # a direction fits almost anything
)
_BY_LABEL = {
    each.kernel.label: each
    for each in (FIRST, ROUGH, *OTHERS, *COMPOSITES[False], *COMPOSITES[True], *LEARNED)
}

POWER = 3.0  # a factor on scores, so that a model twice as good gets most of the weight, but not all
PROBES = 256  # points of the space over which a model's standard deviation is averaged
RESOLUTION = 0.02  # of the outputs' standard deviation; `score` treats smaller outputs as zero
KNEE_COST = 1.5  # taken off a signed log's score, because its knee was chosen to suit the runs


def kind_of(model: Kriging) -> Contender:
    return _BY_LABEL[model.kernel.label]


def relative_error(model: Emulator) -> float:
    """The root mean squared error of leave-one-out, as a share of the output's range."""
    y = model.leader.y
    return _root_mean_square((model.left_out.mean - y) / np.ptp(y))


def _root_mean_square(shares: Array) -> float:
    return float(np.sqrt(np.mean(np.clip(shares, -1e9, 1e9) ** 2))) + 1e-15


def score(model: Kriging, space: Space) -> float:
    """Return the log of a model's weight in the ensemble, up to a constant.

    It combines three estimates of the typical error, because none is safe alone: the likelihood per row, the
    leave-one-out error, and the model's own standard deviation over the space. Only the last detects
    uncertainty between the lines of a grid, or a log model that blows up where there are no runs.
    """
    kind, sites, span = kind_of(model), model.sites, np.ptp(model.y)
    fit = model.log_likelihood - kind.optimism * kind.unknowns(space)
    if model.transform.name == "log":  # no credit for the digits of outputs that are as good as zero
        stretch = model.transform.stretch(model.transform.inverse(sites.output.means))
        resolved = np.hypot(stretch, RESOLUTION * span * np.std(model.y / span))
        fit += (1 + len(sites.gradients)) * float(np.sum(np.log(stretch) - np.log(resolved)))
    doubt = _root_mean_square(model.predict(space.encode(space.even_points(PROBES))).run_sd / span)
    value = POWER * (fit / sites.rows - np.log(np.hypot(relative_error(model), doubt)))
    return float(value) - KNEE_COST * isinstance(model.transform, SignedLog)


def weights(scores: Sequence[float]) -> Array:
    """Turn scores into weights that sum to 1."""
    says = np.exp(np.subtract(scores, max(scores)))
    return says / says.sum()
