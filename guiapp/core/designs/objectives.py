"""What an optimal design minimises, with gradients: Sacks et al., section 5.2. All is in the unit cube.

M is the bordered matrix [[R, F], [F', 0]]. An objective maps (n, d) runs to a logarithm and its gradient.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.trend import Trend
from guiapp.core.kernels import Stationary

EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Prior:
    """The model that a design is made for."""

    kernel: Stationary
    trend: Trend

    def given(self, X: Array) -> ConditionalCovariance:
        return ConditionalCovariance(self.kernel, self.trend, X)

    def pull_back(self, X: Array, G: Array) -> Array:
        """The gradient of the sum of G * M, for the first n rows G of a symmetric matrix."""
        n = len(X)
        slopes = np.concatenate([self.kernel.slopes(X, X), self.trend.slopes(X)], axis=2)
        return 2 * np.einsum("jik,ik->ij", slopes, G[:n])


def entropy(prior: Prior, X: Array) -> tuple[float, Array]:
    """Minus the log of det R · det(F'R⁻¹F), per run."""
    factor = prior.given(X).factor
    return -factor.log_bordered_determinant / len(X), -prior.pull_back(X, factor.bordered_inverse()) / len(X)


def power_mean(prior: Prior, nodes: Array, weights: Array, power: float, X: Array) -> tuple[float, Array]:
    """A power mean of the variance at `nodes`: the IMSE for power 1, and towards the maximum as it grows."""
    process = prior.given(X)
    variance = process.variance(nodes)
    terms = weights * np.exp(np.maximum(power * np.log(variance / variance.max()), -50))
    used = terms > 1e-9 * terms.max()
    rates = (terms / terms.sum() / variance)[used]
    # The kriging weights are optimal, so only the explicit dependence on the runs counts.
    solution = process.weights(nodes[used])
    weighted = solution[: len(X)] * rates
    gradient = prior.pull_back(X, weighted @ solution.T)
    gradient -= 2 * np.einsum("jim,im->ij", prior.kernel.slopes(X, nodes[used]), weighted)
    return float(np.log(variance.max()) + np.log(terms.sum()) / power), gradient


class ProductImse:
    """Sacks et al. (13) for a product kernel, by one rule of (nodes, weights) for each input.

    The trace cancels, so its rounding error grows with the inverse of M. `rounding` estimates that.
    """

    def __init__(self, prior: Prior, rules: Sequence[tuple[Array, Array]], X: Array) -> None:
        self.prior, self.rules, self.X = prior, rules, X
        self.kernels = [prior.kernel.along(j) for j in range(len(rules))]
        self.inverse = prior.given(X).factor.bordered_inverse()
        self.moments = np.ones_like(self.inverse)
        self.singles = []
        for j, (_, weights) in enumerate(rules):
            rows = self._rows(j) * np.sqrt(weights)
            self.singles.append(rows @ rows.T)
            self.moments *= self.singles[-1]
        terms = self.inverse * self.moments
        self.value, self.rounding = 1 - float(terms.sum()), EPSILON * float(np.abs(terms).sum())

    def _rows(self, j: int) -> Array:
        nodes = self.rules[j][0]
        return np.concatenate(
            [self.kernels[j].matrix(self.X[:, [j]], nodes[:, None]), self.prior.trend.factors(j, nodes)]
        )

    def gradient(self) -> Array:
        n = len(self.X)
        gradient = self.prior.pull_back(self.X, self.inverse[:n] @ self.moments @ self.inverse)
        for j, (nodes, weights) in enumerate(self.rules):
            single = self.singles[j][:n]  # where it is zero, so is its slope
            others = np.divide(self.moments[:n], single, out=np.zeros_like(single), where=single != 0)
            slopes = self.kernels[j].slopes(self.X[:, [j]], nodes[:, None])[0] * weights
            gradient[:, j] -= 2 * ((self.inverse[:n] * others) @ self._rows(j) * slopes).sum(1)
        return gradient


def product_imse(prior: Prior, rules: Sequence[tuple[Array, Array]], X: Array) -> tuple[float, Array]:
    imse = ProductImse(prior, rules, X)
    value = max(imse.value, 0) + imse.rounding  # so that runs cannot gain by crowding until M is singular
    return float(np.log(value)), imse.gradient() / value
