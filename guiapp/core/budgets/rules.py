"""Rules for the outer integral of a nested simulation. A line in `RULES` adds one."""

import math
from abc import ABC, abstractmethod
from functools import reduce

import numpy as np

from guiapp.core import space
from guiapp.core.checks import Array


class Rule(ABC):
    label: str
    rate: float  # the outer points should grow as budget ** rate when the bias falls as 1 / effort

    def fewest(self, d: int) -> int:
        """The fewest outer points that give a standard error."""
        return 2

    def natural(self, m: float, d: int) -> int:
        """A number of outer points near m that suits the rule."""
        return max(self.fewest(d), round(m))

    def accepts(self, m: int, d: int) -> bool:
        return m >= self.fewest(d)

    @abstractmethod
    def points(self, m: int, d: int, rng: np.random.Generator) -> Array:
        """(m, d) points in the unit cube."""

    def weights(self, m: int, d: int) -> Array:
        return np.full(m, 1 / m)

    @abstractmethod
    def standard_error(self, values: Array, d: int) -> float:
        """Of the weighted mean of the (m,) simulated values. It does not see their bias."""


class Independent(Rule):
    label, rate = "Independent", 2 / 3  # Andradóttir and Glynn, Remark 3.5

    def points(self, m: int, d: int, rng: np.random.Generator) -> Array:
        return rng.random((m, d))

    def standard_error(self, values: Array, d: int) -> float:
        return float(values.std(ddof=1)) / math.sqrt(len(values))


class Sobol(Rule):
    label, rate = "Sobol", 1 / 2  # Remark 4.11

    def natural(self, m: float, d: int) -> int:
        return 2 ** max(1, round(math.log2(m)))

    def points(self, m: int, d: int, rng: np.random.Generator) -> Array:
        return space.sobol(m, d, rng)

    def standard_error(self, values: Array, d: int) -> float:
        """From 16 to 31 consecutive blocks. Each is less even than the whole, so this errs high."""
        size = 2 ** max(0, len(values).bit_length() - 5)
        means = values[: len(values) // size * size].reshape(-1, size).mean(1)
        return float(means.std(ddof=1)) * math.sqrt(size / len(values))


class Simpson(Rule):
    label, rate = "Simpson", 1 / 3  # section 4.2 allows 1/8 to 1/2

    def fewest(self, d: int) -> int:
        return 3**d

    def natural(self, m: float, d: int) -> int:
        return max(3, 2 * round((m ** (1 / d) - 1) / 2 + 1e-9) + 1) ** d

    def accepts(self, m: int, d: int) -> bool:
        return m == self.natural(m, d)

    def points(self, m: int, d: int, rng: np.random.Generator) -> Array:
        return space.grid(round(m ** (1 / d)), d)

    def weights(self, m: int, d: int) -> Array:
        line = np.where(np.arange(round(m ** (1 / d))) % 2, 4.0, 2.0)
        line[[0, -1]] = 1
        return reduce(np.kron, [line / line.sum()] * d)

    def standard_error(self, values: Array, d: int) -> float:
        """Fourth differences cancel what the rule integrates exactly, and leave the local noise."""
        side = round(len(values) ** (1 / d))
        half = min(2, side // 2)
        noise = np.diff(values.reshape(-1, side), 2 * half) ** 2 / math.comb(4 * half, 2 * half)
        noise = np.pad(noise, ((0, 0), (half, half)), mode="edge")
        return math.sqrt(self.weights(len(values), d) ** 2 @ noise.ravel())


RULES: dict[str, Rule] = {"independent": Independent(), "sobol": Sobol(), "simpson": Simpson()}
