"""A prediction as a sum of products of functions of one input, which can be averaged input by input."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.polynomial.legendre import legvander

from guiapp.core.checks import Array, Index
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.transforms import IDENTITY
from guiapp.core.kernels import Matern
from guiapp.core.kernels.base import BLOCK
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.models.kriging import Kriging
from guiapp.core.space import geometry, quadrature
from guiapp.core.space.space import Space

STAND_IN = 1024  # predictions to which a product kernel is fitted: ample, and still quick
DEGREE = 3  # of the envelope's exponent in each input
MIN_SPAN = 20.0  # the largest size of the prediction over the smallest, for an envelope to be worth a try
CLOSE = 0.03  # the stand-in's error, over the prediction's standard deviation, at which no other is tried


@dataclass(frozen=True, eq=False)
class Envelope:
    """A product of one positive function of each encoded column: the size of a skewed prediction."""

    box: Array
    coefficients: Array  # (columns, DEGREE + 1) of the logarithm's Legendre polynomials

    @staticmethod
    def _basis(x: Array, box: Array) -> Array:
        return np.asarray(legvander(2 * np.clip(geometry.to_unit(x, box), -0.1, 1.1) - 1, DEGREE), float)

    @classmethod
    def flat(cls, space: Space) -> "Envelope":
        return cls(space.box, np.zeros((len(space.box), DEGREE + 1)))

    @classmethod
    def fitted(cls, X: Array, sizes: Array) -> "Envelope":
        """Fit the logarithm of the sizes. Large ones get most weight, as they do in the variance."""
        box, weights = geometry.extent(X), (sizes / sizes.max()) ** 0.25
        basis = cls._basis(X, box).reshape(len(X), -1)
        coefficients = np.linalg.lstsq(basis * weights[:, None], np.log(sizes) * weights, rcond=1e-6)[0]
        return cls(box, coefficients.reshape(len(box), -1))

    def factor(self, columns: Index, X: Array) -> Array:
        """The product of the functions of some columns, whose (m, len(columns)) values are X."""
        exponent = np.einsum("mck,ck->m", self._basis(X, self.box[columns]), self.coefficients[columns])
        return np.exp(np.clip(exponent, -300, 300))

    def __call__(self, X: Array) -> Array:
        return self.factor(np.arange(len(self.box)), X)


class QuadratureGrid:
    """Each input's quadrature rule, and samples of the nodes that favour where an envelope is large."""

    def __init__(self, space: Space, envelope: Envelope) -> None:
        self.space, self.envelope = space, envelope
        rules = (each.quadrature(64 if len(space) <= 2 else 16) for each in space.inputs)
        self.nodes, self.weights = zip(*rules, strict=True)
        sizes = (self.size(j, x) for j, x in enumerate(self.nodes))
        squares = [(size / size.max()) ** 2 for size in sizes]
        self._tilts = [square / (square @ w) for square, w in zip(squares, self.weights, strict=True)]

    def size(self, j: int, x: Array) -> Array:
        """The envelope's factor in input j."""
        return self.envelope.factor(np.flatnonzero(self.space.owners == j), self.space.inputs[j].encode(x))

    def draw(self, U: Array, tilted: bool = True) -> Index:
        """The (m, d) numbers of nodes. The second half is drawn in proportion to the envelope's square."""
        half, drawn = len(U) // 2, np.empty(U.shape, dtype=np.intp)
        for j, (w, tilt) in enumerate(zip(self.weights, self._tilts, strict=True)):
            drawn[:half, j] = np.searchsorted(np.cumsum(w)[:-1], U[:half, j])
            drawn[half:, j] = np.searchsorted(np.cumsum(w * tilt if tilted else w)[:-1], U[half:, j])
        return drawn

    def density(self, drawn: Index) -> Array:
        """The density of `draw`'s sample, divided by the inputs' own. It is never below one half."""
        return (1 + np.prod([tilt[k] for tilt, k in zip(self._tilts, drawn.T, strict=True)], axis=0)) / 2

    def encoded(self, drawn: Index) -> Array:
        return self.space.encode(np.column_stack([x[k] for x, k in zip(self.nodes, drawn.T, strict=True)]))


class ProductForm:
    """The grid's envelope, times the prediction of a model whose kernel multiplies over the inputs."""

    def __init__(self, model: Kriging, grid: QuadratureGrid) -> None:
        self.model, self.grid, self.space = model, grid, grid.space
        self._parts = model.conditional.kernel.products()
        self._kept: dict[int, list[Array]] = {}  # see `_factors`
        by_input = [[f @ w for f in self._factors(j, grid.nodes[j])] for j, w in enumerate(grid.weights)]
        self._means = [np.array(each) for each in zip(*by_input, strict=True)]
        weighted = (w * model.alpha for w, _ in self._parts)
        self._coefficients = [np.array([model.centre]), model.beta, *weighted]
        terms = zip(self._coefficients, self._means, strict=True)
        self.mean = sum(float(c @ means.prod(0)) for c, means in terms)

    def __call__(self, X: Array) -> Array:
        return self.grid.envelope(X) * self.model.mean(X)

    def swapped(self, A: Index, B: Index) -> Array:
        """The (1 + d, m) values at the nodes A, and then with each input in turn taken from the nodes B.

        The factors at the nodes are tabulated, and products over the other inputs are shared between rows.
        """
        (m, d), grid = A.shape, self.grid
        if len(self._parts) > 1:  # a radial kernel has so many terms that predicting is quicker
            return np.array([self(grid.encoded(np.where(np.arange(d) == j, B, A))) for j in range(-1, d)])
        tables = [np.concatenate([*self._factors(j, x)]).T.copy() for j, x in enumerate(grid.nodes)]
        coefficients, values = np.concatenate(self._coefficients), np.empty((1 + d, m))
        for rows in np.array_split(np.arange(m), min(m, 1 + m * len(coefficients) // (BLOCK // 2))):
            factors = [table[k] for table, k in zip(tables, A[rows].T, strict=True)]
            *before, whole = accumulate(factors, np.multiply, initial=coefficients)
            values[0, rows], after = whole.sum(1), 1.0
            for j in reversed(range(d)):
                values[1 + j, rows] = np.vecdot(before[j] * after, tables[j][B[rows, j]])
                after = after * factors[j]
        return values

    def _factors(self, j: int, x: Array) -> Iterable[Array]:
        """For the centre, the trend and each product kernel: (terms, len(x)) values of input j's factors.

        Those at the grid's nodes are kept, unless a radial kernel makes them too many.
        """
        if x is not self.grid.nodes[j] or len(self._parts) > 1:
            return self._computed_factors(j, x)
        if j not in self._kept:
            self._kept[j] = list(self._computed_factors(j, x))
        return self._kept[j]

    def _computed_factors(self, j: int, x: Array) -> Iterator[Array]:
        covariance, size = self.model.conditional, self.grid.size(j, x)
        columns = list(enumerate(self.space.inputs[j].encode(x).T, self.space.first_columns[j]))
        yield size[None]
        yield size * np.prod([covariance.trend.factors(k, values) for k, values in columns], axis=0)
        for _, kernel in self._parts:
            yield size * np.prod([covariance.rows.factors(kernel, k, v) for k, v in columns], axis=0)

    def effect(self, inputs: Sequence[int], values: Sequence[Array]) -> Array:
        """The main effect of one input or the interaction of two, on the grid of their `values`."""
        total = np.zeros([len(x) for x in values])
        by_input = map(self._factors, inputs, values)
        for c, means, *factors in zip(self._coefficients, self._means, *by_input, strict=True):
            rest = c * np.delete(means, inputs, axis=0).prod(0)
            first, *second = (f - means[j][:, None] for j, f in zip(inputs, factors, strict=True))
            total += (first.T * rest) @ second[0] if second else rest @ first
        return total


def _stand_in(grid: QuadratureGrid, X: Array, y: Array) -> ProductForm:
    problem = FitProblem.pooled(Runs(X, y / grid.envelope(X)), grid.space, "constant", IDENTITY)
    return ProductForm(problem.fit(Parameters(Matern(), 1e-10, None), None, most=STAND_IN // 4), grid)


def _error(form: ProductForm, emulator: Emulator, grid: QuadratureGrid) -> float:
    """The form's RMSE at fresh points, as a share of the prediction's standard deviation."""
    drawn = grid.draw(quadrature.even_points(STAND_IN // 2, len(grid.space) + 1)[:, :0:-1])
    X, weights = grid.encoded(drawn), 1 / grid.density(drawn)
    y = emulator.mean(X)
    deviations = y - np.average(y, weights=weights)
    scale = np.abs(deviations).max() or np.inf
    misses = np.clip((form(X) - y) / scale, -1e9, 1e9)
    return float(np.sqrt(weights @ misses**2 / (weights @ (deviations / scale) ** 2 or 1)))


def product_form(emulator: Emulator, space: Space) -> tuple[ProductForm, float]:
    """Return the product form of the prediction, and its relative error.

    A log transform or an ensemble has no exact one, so a stand-in model is fitted to its predictions. No
    stationary kernel follows a prediction that spans decades, so that is first divided by an envelope.
    """
    flat = QuadratureGrid(space, Envelope.flat(space))
    if isinstance(emulator, Kriging) and emulator.has_averages:
        return ProductForm(emulator, flat), 0.0
    U = quadrature.even_points(STAND_IN, len(space))
    X = space.encode(space.sample(1.02 * U - 0.01))
    y, grid, tried = emulator.mean(X), flat, []
    sizes = np.abs(y) + (np.quantile(np.abs(y), 0.1) if np.ptp(np.sign(y)) else 0)  # smooth where y crosses 0
    if sizes.max() > MIN_SPAN * sizes.min() > 0 and np.any(emulator.predict(X[:64]).skew):
        grid = QuadratureGrid(space, Envelope.fitted(X, sizes))
        both = np.unique(np.r_[X[: STAND_IN // 2], grid.encoded(grid.draw(U))[STAND_IN // 2 :]], axis=0)
        form = _stand_in(grid, both, emulator.mean(both))
        tried.append((form, _error(form, emulator, grid)))
    if not tried or tried[0][1] > CLOSE:
        form = _stand_in(flat, X, y)
        tried.append((form, _error(form, emulator, grid)))
    return min(tried, key=lambda each: each[1])
