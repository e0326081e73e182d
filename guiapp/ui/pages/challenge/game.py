"""The hidden function of a challenge, the model that judges every design, and the two rivals."""

from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.designs.one_shot import design
from guiapp.core.designs.sequential import sequential_design
from guiapp.core.kernels import Matern
from guiapp.core.models.fitting import fit
from guiapp.core.models.prediction import Prediction
from guiapp.core.problems.base import define
from guiapp.core.space import geometry
from guiapp.ui.frame import formulas, links
from guiapp.ui.server.boards import Challenge

GIVEN, HILLS = 3, 5
PIXELS = {1: 401, 2: 61}
# Of each range. It is fixed: estimates from so few runs would affect the error more than the designs do.
LENGTHSCALE = 0.45
YOU, MICE, HYPERCUBE = "You", "MICE", "Latin hypercube"


def landscape(seed: int, X: Array) -> Array:
    """A few hills and hollows of random place, width and height.

    Do not change the random draws, or links that were handed to a class would show another function.
    """
    rng = np.random.default_rng([seed, 0])
    centres, widths = rng.uniform(0.05, 0.95, (HILLS, 2)), rng.uniform(0.13, 0.4, (HILLS, 2))
    heights = rng.uniform(3, 10, HILLS) * rng.choice([-1, 1], HILLS)
    return np.exp(-0.5 * (((X[:, None] - centres) / widths) ** 2).sum(2)) @ heights


class Player(NamedTuple):
    """One player's runs, and the prediction and errors of their model."""

    X: Array
    y: Array
    prediction: Prediction
    spread: Array  # its standard deviation over the prior's
    misses: Array  # the absolute error at each pixel
    rmspe: float


class Game:
    """A challenge at work. Making one is quick, and all else is computed when it is first needed."""

    def __init__(self, challenge: Challenge) -> None:
        self.seed, self.budget, self._noise, formula, inputs = challenge
        hills = define("The landscape", partial(landscape, self.seed), {"x1": (0, 1), "x2": (0, 1)})
        self.problem = formulas.read(formula, inputs) if formula else hills
        self.bounds, d = self.problem.bounds, len(self.problem.bounds)
        self.kernel, self.shape = Matern(LENGTHSCALE * geometry.widths(self.bounds)), (PIXELS[d],) * d
        unit = geometry.latin(GIVEN, d, np.random.default_rng([self.seed, 1]))
        self.given = geometry.from_unit(unit, self.bounds)

    @cached_property
    def pixels(self) -> Array:
        return geometry.from_unit(geometry.grid(self.shape[0], len(self.shape)), self.bounds)

    @cached_property
    def truth(self) -> Array:
        return self.problem(self.pixels)

    @property
    def noise_sd(self) -> float:
        return float(self._noise / 100 * np.ptp(self.truth))

    def link(self, placed: Array) -> str:
        return links.packed(placed, self.bounds) if len(placed) else ""

    def placed(self, link: str) -> Array:
        """Raises ValueError if the link is damaged, or has too many runs."""
        return links.unpacked(link, self.bounds, range(self.budget - GIVEN + 1)) if link else self.given[:0]

    def play(self, placed: Array) -> Player:
        """Judge the given runs and these. The k-th run of every player has the same noise."""
        X = np.r_[self.given, placed]
        y = self.problem(X) + self.noise_sd * np.random.default_rng([self.seed, 2]).standard_normal(len(X))
        model = fit(X, y, bounds=self.bounds, kernel=self.kernel, noise=self.noise_sd**2 or None)
        prediction = model.predict(self.pixels)
        misses = np.abs(prediction.mean - self.truth)
        rmspe = float(np.sqrt(np.mean(misses**2)) / np.ptp(self.truth))
        return Player(X, y, prediction, prediction.sd / np.sqrt(model.variance), misses, rmspe)

    @cached_property
    def rivals(self) -> dict[str, Player]:
        f, given, seed = self.problem, self.given, self.seed
        existing = given, f(given)
        *_, last = sequential_design(
            f, self.bounds, self.budget, criterion="mice", kernel=self.kernel, existing=existing, seed=seed
        )
        cube = design(self.budget - GIVEN, self.bounds, "maximin_lhd", existing=given, seed=seed)
        return {MICE: self.play(last.X[GIVEN:]), HYPERCUBE: self.play(cube)}


game_of = lru_cache(64)(Game)  # so that a class computes its rivals once
