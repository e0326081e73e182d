"""What was measured, at which settings, and the prior of the inputs that are unknown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from guiapp.core.checks import Array, Index, InputError, Mask
from guiapp.core.space import geometry
from guiapp.core.space.inputs import TAIL, Range
from guiapp.core.space.labels import columns_of, find
from guiapp.core.space.rules import parse_rule
from guiapp.core.space.space import RULE_SLACK, Space


class Measured(NamedTuple):
    """The measurements of one output."""

    output: str
    rows: Index  # the experiments in which it was measured, from 0
    values: Array
    sds: Array
    axis: str = ""  # of a curve
    at: Array | None = None  # each value's position on it


def require_on_axis(at: Array, positions: Array, axis: str, what: str) -> None:
    slack = 1e-9 * np.ptp(positions)
    if len(beyond := at[(at < positions[0] - slack) | (at > positions[-1] + slack)]):
        raise InputError(
            f"{what} has {axis} = {beyond[0]:g}, which lies beyond the simulator's curve: that runs from "
            f"{positions[0]:g} to {positions[-1]:g}. Leave it out, or make runs that go so far."
        )


def _by_name(X: Any, given: list[str], names: list[str], axis: str) -> Array | None:
    """Return the columns of a mapping or a frame, whose labels are `given`, in the order of the `names`."""
    places = [j for name in names if (j := find(name, given)) is not None]
    if len(places) < len(names) or (isinstance(X, Mapping) and len(given) > len(names)):
        wanted = ", ".join(dict.fromkeys([*names, axis])).strip(", ") or "nothing"
        raise InputError(f"X has {', '.join(given)}. Give what the experiments set: {wanted}.")
    labels = list(X if isinstance(X, Mapping) else X.columns)
    columns = [np.ravel(np.array(X[labels[j]], dtype=object)) for j in places]
    if len({len(each) for each in columns} - {1}) > 1:
        raise InputError("X's columns differ in length. Give each one value, or one for each point.")
    return np.column_stack(np.broadcast_arrays(*columns)) if columns else None


@dataclass(frozen=True, eq=False)
class Experiments:
    """The experiments' settings and measurements, and the prior of the unknown inputs.

    The sampler's particles are called V. Each holds, for every unknown input, its position in its range from
    0 to 1, or its normal score if the input scatters.
    """

    space: Space
    known: Sequence[int]  # the inputs that were set
    settings: Array  # (experiments, known) their values
    measured: Sequence[Measured]

    @cached_property
    def unknown(self) -> list[int]:
        return [j for j in range(len(self.space)) if j not in self.known]

    @cached_property
    def _linking(self) -> Mask:
        """Which rules name both a known input and an unknown one."""
        rules = self.space.region.rules if self.space.region else []
        known = np.isin(self.space.ruled, self.known)
        both = [rule.coefficients[known].any() and rule.coefficients[~known].any() for rule in rules]
        return np.array(both, dtype=bool)

    @cached_property
    def prior(self) -> Space:
        """The space of the unknown inputs, with the rules that name no known input."""
        space = self.space
        where = [
            text
            for text in space.where
            if not any(rule.coefficients[self.known].any() for rule in parse_rule(text, space.names))
        ]
        inputs, names = [space.inputs[j] for j in self.unknown], [space.names[j] for j in self.unknown]
        return Space.of(inputs, names, where)

    def _unit(self, V: Array) -> Array:
        U = V.copy()
        U[:, self.prior.scattering] = ndtr(V[:, self.prior.scattering])
        return U

    def values(self, V: Array) -> Array:
        """The particles as points of the `prior`."""
        return self.prior.placed(self._unit(V))[0]

    def particles(self, values: Array) -> Array:
        """The inverse of `values`."""
        V = self.prior.to_unit(values)
        V[:, self.prior.scattering] = ndtri(V[:, self.prior.scattering].clip(ndtr(-TAIL), ndtr(TAIL)))
        return V

    def runs(self, values: Array, rows: Index | slice = slice(None)) -> Array:
        """(m × rows, d) the runs that would repeat these experiments, for each of m points of the `prior`."""
        return self._points(values, self.settings[rows])

    def encoded(self, values: Array, settings: Array) -> Array:
        """Like `runs`, as models see them, for any (s, known) settings."""
        return self.space.encode(self._points(values, settings))

    def _points(self, values: Array, settings: Array) -> Array:
        points = np.empty((len(values), len(settings), len(self.space)))
        points[:, :, self.known], points[:, :, self.unknown] = settings, values[:, None]
        return points.reshape(-1, len(self.space))

    def read(self, X: Any, axis: str) -> tuple[Array, Array | None]:
        """A user's values of the inputs that were set, and any positions on an axis, which come last."""
        inputs, names = [self.space.inputs[j] for j in self.known], [self.space.names[j] for j in self.known]
        if given := list(map(str, X)) if isinstance(X, Mapping) else columns_of(X):
            if axis and find(axis, given) is not None:
                names.append(axis)
            X = _by_name(X, given, names, axis)
        elif axis and X is not None and not isinstance(X, Mapping):
            has_room = not names or np.shape(X)[1:] == (len(names) + 1,)
            names += [axis] if has_room else []
        if not names:
            return np.empty((1, 0)), None
        if X is None:
            raise InputError(f"X is missing. Give the values of {', '.join(names)} at which to predict.")
        has_axis = len(names) > len(inputs)
        points = Space.of([*inputs, *[Range(0, 1)] * has_axis], names).read([X] if np.isscalar(X) else X, "X")
        return points[:, : len(inputs)], points[:, -1] if has_axis else None

    def log_prior(self, V: Array) -> Array:
        U, scores = self._unit(V), V[:, self.prior.scattering]
        inside = ((U >= 0) & (U <= 1)).all(1) & (np.abs(scores) <= TAIL).all(1)
        if (region := self.space.region) is not None:
            values, allowed = self.prior.placed(U)
            broken = region.broken(self.runs(values)[:, self.space.ruled], RULE_SLACK)
            inside &= allowed & ~broken[:, self._linking].reshape(len(V), -1).any(1)
        return np.where(inside, -(scores**2).sum(1) / 2, -np.inf)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        prior, tries = self.prior, 64 * size if self._linking.any() else size
        V = geometry.sobol(tries, len(prior), rng).clip(ndtr(-TAIL), ndtr(TAIL))
        if prior.where:
            V[:, prior.ruled] = prior.to_unit(prior.sample(V, rng))[:, prior.ruled]
        V[:, prior.scattering] = ndtri(V[:, prior.scattering])
        if len(V := V[self.log_prior(V) > -np.inf]) < 20:
            raise InputError(
                "Hardly any value of the unknown inputs keeps the rules in every experiment. Check the "
                "experiments' settings, or loosen the rules."
            )
        return np.resize(V, (size, len(prior)))
