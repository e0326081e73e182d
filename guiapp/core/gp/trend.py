"""The regression part f(x)'β of the model."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import qr

from guiapp.core.checks import Array
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

DEGREES = {"none": -1, "constant": 0, "linear": 1, "quadratic": 2}


@dataclass(frozen=True, eq=False)
class Trend:
    """Monomials in inputs that are scaled to [-1, 1] over `box`. A term lists the inputs it multiplies."""

    terms: tuple[tuple[int, ...], ...]
    box: Array

    @classmethod
    def polynomial(cls, degree: int, box: Array) -> "Trend":
        inputs = range(len(box))
        return cls(tuple(t for k in range(degree + 1) for t in combinations_with_replacement(inputs, k)), box)

    def without_redundant_levels(self, space: Space) -> "Trend":
        """Drop the terms with a category's first indicator, or with two indicators of one category.

        They are redundant, because a category's indicators are 0 or 1 and sum to a constant.
        """
        baselines = set(space.first_columns[list(space.categories)].tolist())

        def is_needed(term: tuple[int, ...]) -> bool:
            owners = [space.owners[column] for column in term if space.owners[column] in space.categories]
            return not baselines & set(term) and len(set(owners)) == len(owners)

        return replace(self, terms=tuple(filter(is_needed, self.terms))) if baselines else self

    @property
    def name(self) -> str:
        return list(DEGREES)[max(map(len, self.terms), default=-1) + 1]

    @property
    def whole_degree(self) -> int:
        """The highest degree up to which no term is missing."""
        complete = (k for k in range(3) if set(self.polynomial(k, self.box).terms) <= set(self.terms))
        return max(complete, default=-1) if len(self.terms) > 1 else len(self.terms) - 1

    def __call__(self, X: Array) -> Array:
        """The (n, k) basis."""
        F = np.ones((len(X), len(self.terms)))
        if any(self.terms):
            centred = 2 * geometry.to_unit(X, self.box) - 1
            for k, term in enumerate(self.terms):
                F[:, k] = centred[:, term].prod(1)
        return F

    def factors(self, j: int, x: Array) -> Array:
        """The (k, len(x)) factors of the terms in input j."""
        centred = 2 * (x - self.box[j, 0]) / geometry.widths(self.box)[j] - 1
        powers = np.array([np.ones(len(x)), centred, centred * centred])
        return powers[[term.count(j) for term in self.terms]]

    def means(self, box: Array) -> Array:
        """The (k,) averages of the basis over a box, by Simpson's rule, which is exact for them."""
        nodes = (np.linspace(low, high, 3) for low, high in box)
        means = [self.factors(j, x) @ [1, 4, 1] / 6 for j, x in enumerate(nodes)]
        return np.prod(means, axis=0)

    def slopes(self, X: Array) -> Array:
        """The (d, n, k) derivatives of the basis."""
        centred, rates = 2 * geometry.to_unit(X, self.box) - 1, 2 / geometry.widths(self.box)
        slopes = np.zeros((X.shape[1], len(X), len(self.terms)))
        for k, term in enumerate(self.terms):
            for place, j in enumerate(term):
                slopes[j, :, k] += rates[j] * centred[:, term[:place] + term[place + 1 :]].prod(1)
        return slopes

    def supported_by(self, X: Array, spare: int = 1) -> "Trend":
        """Return the trend with only the terms that are linearly independent at the points X.

        Terms are added a degree at a time, while the points outnumber them by at least `spare`.
        """
        if self.terms == ((),) and len(X) > spare:
            return self
        F = self(X)
        kept: list[int] = []
        for degree in range(3):
            new = [k for k, term in enumerate(self.terms) if len(term) == degree]
            if not new:
                break
            known = np.linalg.qr(F[:, kept])[0]
            triangle, order = qr(F[:, new] - known @ (known.T @ F[:, new]), mode="r", pivoting=True)
            rank = int((np.abs(np.diag(triangle)) > 1e-7 * np.sqrt(len(X))).sum())
            if len(kept) + rank + spare > len(X):
                break
            kept += sorted(new[k] for k in order[:rank])
        return replace(self, terms=tuple(self.terms[k] for k in kept))
